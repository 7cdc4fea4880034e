"""Ask a person to choose between sure sums and coin tosses, until her portfolio is settled.

`stakes` says which questions can be asked, `panel` guesses at the person from her answers,
`questions` chooses the next question with the help of `aim`, and `conversation` puts it to her.
`envelope` rescales the set, for `aim` and to draw what has been learnt.
"""

from rvm.interview.conversation import advise, ask
from rvm.interview.envelope import pinned_envelope
from rvm.interview.questions import (
    Interviewer,
    new_preferences,
    random_question,
    value_of_information,
)
from rvm.interview.stakes import Choice

__all__ = [
    "Choice",
    "Interviewer",
    "advise",
    "ask",
    "new_preferences",
    "pinned_envelope",
    "random_question",
    "value_of_information",
]
