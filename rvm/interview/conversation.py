"""The interview itself: ask, save the answer, and show the portfolio that it leads to."""

import os
import textwrap
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rvm.checks import whole
from rvm.confidence import confidence_bound
from rvm.datasets import paper_returns
from rvm.decisions.constraints import Constraint
from rvm.decisions.portfolio import Portfolio
from rvm.errors import DataError, InputError
from rvm.files import check_writable, locate
from rvm.guards import counted
from rvm.interview.questions import Interviewer, new_preferences
from rvm.interview.stakes import Choice
from rvm.money import WEALTH, Money, estimate_sentence, period, table_sentence
from rvm.preferences.criteria import SureSum
from rvm.preferences.shapes import shape_named
from rvm.preferences_file import LINEAR, Answer, Preferences, read_preferences
from rvm.solvers.dispatch import solve
from rvm.solvers.result import Result

QUESTIONS = 20  # the most in one sitting, unless a number is given
FEWEST = 8  # answers, before they may be called enough
# What a solve may spend. The clock is for large tables, on which even a few nodes are slow.
BETWEEN_QUESTIONS = {"node_limit": 50, "time_limit": 1.0}
AT_THE_END = {"node_limit": 2000, "time_limit": 20.0}
REPLIES = {"1": "1", "2": "2"} | {
    typed: word for word in ("skip", "undo", "quit") for typed in (word, word[0])
}
KEYS = "Type 1 or 2, or s to skip, u to undo or q to quit, and press Enter."
UNBROKEN = "\N{NO-BREAK SPACE}"


def ask(
    path: str | os.PathLike[str],
    returns: Any = None,
    *,
    questions: int | None = None,
    wealth: float | None = None,
    shape: str | None = None,
    constraints: Iterable[Constraint] = (),
    read: Callable[[str], str] | None = None,
    write: Callable[[str], object] = print,
) -> Preferences:
    """Interview a person, as ``rvm ask`` does, and return her preferences.

    Each answer is saved at once, so an interrupt or the end of input loses nothing.

    Args:
        path: The preferences file to go on from, or to create at the first answer.
        returns: The table that she chooses a portfolio from. By default it is the paper's.
        questions: How many answers to add. By default it stops when more are not worth it, or
            at 20.
        wealth: What she has to invest. By default it is the file's, or 10,000.
        shape: ``"concave"``, ``"s-shaped"``, ``"goal"`` or ``"any"``. By default it is the file's,
            and for a new file all the answers decide.
        constraints: Limits on the portfolio, as for ``Portfolio``.
        read: Shows a prompt and returns the reply. By default it is ``input``.
        write: Shows a line.

    Raises:
        DataError: If the file exists and cannot be read. It is left as it was.
    """
    questions = None if questions is None else whole(questions, "The number of questions", low=0)
    changes: dict[str, Any] = {} if wealth is None else {"wealth": wealth}
    if shape is not None:
        changes |= {"shape": shape, "inferred_shape": None}
    portfolio = Portfolio(paper_returns() if returns is None else returns, constraints)
    conversation = _Conversation(locate(path), portfolio, changes, read or input, write)
    try:
        conversation.run(questions)
    finally:
        conversation.say_what_is_saved()
    return conversation.preferences


def advise(preferences: Preferences, portfolio: Portfolio, **options: Any) -> Result:
    """Solve as ``rvm solve --preferences`` does, passing `options` on to ``rvm.solve``.

    Answers that are set aside cause no warning. They are listed in the result's ``set_aside``.
    """
    return solve(portfolio, preferences.utility_set(quiet=True), criterion=SureSum.name, **options)


def guarantee(result: Result, wealth: float) -> str:
    """Return the portfolio's least worth on the table in money, rounded down."""
    return Money(wealth).at_least(result.value)


def understood(line: str) -> str | None:
    """Return the reply that a line stands for, if any."""
    return REPLIES.get(line.strip("\ufeff \t\r\n").lower())


def numbered(answers: tuple[int, ...]) -> str:
    """Name answers by their numbers, as in "answers 2, 5 and 6"."""
    *others, last = map(str, answers)
    return f"answers {', '.join(others)} and {last}" if others else f"answer {last}"


class _Conversation:
    """One sitting. The file always holds `preferences`, from the first answer on."""

    def __init__(
        self,
        path: Path,
        portfolio: Portfolio,
        changes: dict[str, Any],
        read: Callable[[str], str],
        write: Callable[[str], object],
    ) -> None:
        self.path, self.portfolio, self.read, self.write = path, portfolio, read, write
        self.changes, self.on_disk = changes, self.read_file()
        check_writable(path)
        new = new_preferences(portfolio.returns)
        self.start_from(self.on_disk or replace(new, inferred_shape=new.shape))
        if self.on_disk and self.preferences != self.on_disk:
            self.keep(self.preferences.answers)
        self.added = 0  # answers in this sitting, less those undone
        self.had_enough = False  # whether more questions were once called not worth it
        self.skipped: list[Choice] = []
        self.assumptions: list[str] = []  # as they were last said
        self.warned: set[str] = set()

    def read_file(self) -> Preferences | None:
        return read_preferences(self.path) if os.path.lexists(self.path) else None

    def start_from(self, found: Preferences) -> None:
        if found.shape_is_open and self.changes.get("shape", found.shape) != found.shape:
            found = replace(found, status_quo=None)  # It was inferred with the shape.
        self.preferences = replace(found, **self.changes)
        self.money = Money(self.preferences.wealth or WEALTH)
        returns, constraints = self.portfolio.returns, self.portfolio.constraints
        self.interviewer = Interviewer(self.preferences, returns, constraints)
        self.result: Result | None = None

    def run(self, questions: int | None) -> None:
        """Ask until there are enough answers or she stops, and end with the two sums."""
        self.introduce()
        self.show_progress()
        may_stop = questions is None and not self.had_enough  # or she has come back for more
        while self.added < (QUESTIONS if questions is None else questions):
            if not self.take_turn() or (may_stop and self.had_enough):
                break
        if self.preferences.answers:
            self.conclude()

    def introduce(self) -> None:
        returns = self.portfolio.returns
        if np.allclose(paper_returns().reindex(returns.index, columns=returns.columns), returns):
            self.say(
                "This is a demonstration on the returns of 1973 to 1994, and no advice for today's "
                "markets. For a table of your own, use --data."
            )
        _, length = period(returns)
        self.say(
            f"You have {self.money(1)} to invest for {length}. Each question offers a sure gain or "
            "loss on that sum, or the toss of a fair coin. Say which you would really take: there "
            "is no right answer."
        )
        if not self.preferences.shape_is_open:
            self.say_assumptions(set_aside=())
        self.say(KEYS)

    def take_turn(self) -> bool:
        """Put one question and act on the reply. Return whether to go on."""
        answers = self.preferences.answers
        question = self.interviewer.next_question(answers, self.skipped)
        if question is None:
            self.say("\nNo question is left that is new and fits these returns.")
            return False
        sure, gamble = question.options(self.money.wealth)
        self.write(f"\nQuestion {len(answers) + 1}. Which would you rather do?")
        self.write(f"  1  {sure.capitalize()}\n  2  {gamble.capitalize()}")
        reply = self.listen()
        if reply == "undo":
            self.undo()
        elif reply == "skip":
            self.skipped.append(question)
        elif reply != "quit":
            self.add(question.answer(takes_sure=reply == "1"))
        return reply != "quit"

    def listen(self) -> str:
        try:
            while not (reply := understood(self.read("> "))):
                self.say(KEYS)
        except EOFError:
            self.write("")
            return "quit"
        return reply

    def add(self, answer: Answer) -> None:
        try:
            self.catch_up()
            self.keep([*self.preferences.answers, answer])
        except DataError as error:
            raise DataError(f"{error} Your last answer is not saved: {answer}.") from None
        self.added += 1
        self.show_progress()

    def undo(self) -> None:
        if self.catch_up():
            self.say("Nothing is undone, since the last answer may not be yours.")
        elif not (answers := self.preferences.answers):
            self.say("There is no answer to undo.")
        else:
            self.keep(answers[:-1])
            self.added -= 1
            self.say(f"Answer {len(answers)} is undone.")
            self.show_progress()

    def catch_up(self) -> bool:
        """Take in what another sitting or an editor has saved. Return whether there was any."""
        found = self.read_file()
        if found is None or found == self.on_disk:
            return False
        self.on_disk = found
        self.start_from(found)
        self.say(f"{self.path} has changed on disk. The interview goes on from what it holds now.")
        return True

    def keep(self, answers: Sequence[Answer]) -> None:
        def save(preferences: Preferences) -> None:
            preferences.save(self.path)
            self.preferences, self.on_disk, self.result = preferences, preferences, None

        save(replace(self.preferences, answers=answers))  # at once, since a fit takes a moment
        fitted = self.interviewer.fit(answers)
        if not self.catch_up():
            save(fitted)

    def show_progress(self) -> None:
        """Show what the answers lead to, and say once when more of them are not worth it."""
        answers, interviewer = self.preferences.answers, self.interviewer
        if not answers:
            return
        result = self.show_portfolio(BETWEEN_QUESTIONS)
        amount = self.money.at_least(result.value)
        self.say(f"On the table alone, it is worth at least {amount} for sure to you.")
        may_be_enough = len(answers) >= FEWEST and not self.had_enough
        if may_be_enough and interviewer.still_to_gain(answers, result.x) < interviewer.negligible:
            self.had_enough = True
            self.say(
                "\nMore questions are no longer worth it. For people who answer as you do, they "
                f"would add less than {self.money.at_most(interviewer.negligible)} on average to "
                "what the portfolio is really worth."
            )

    def conclude(self) -> None:
        """Lead with the sum that allows for the table being a sample, and then give the proved."""
        self.catch_up()
        self.write("\nWorking out the final figures...\n")
        result = self.show_portfolio(AT_THE_END)
        noun, _ = period(self.portfolio.returns)
        rows = counted(len(self.portfolio.returns), noun)
        try:
            bound = confidence_bound(self.portfolio, result.worst_case.utilities, result)
            self.say(f"\n{estimate_sentence(self.money.at_least(bound.value), rows)} {bound.note}")
        except InputError as error:
            self.say(f"\nThere is no estimate that allows for luck. {error}")
        self.say(f"\n{table_sentence(self.money.at_least(result.value), rows)}")
        if result.set_aside:
            self.say(f"This leaves out {numbered(result.set_aside)}.")

    def show_portfolio(self, limits: dict[str, float]) -> Result:
        if self.result is None or self.result.status != "optimal":
            self.result = self.solve(limits)
        result = self.result
        self.say_assumptions(result.set_aside)
        held = result.x[result.x.abs() >= 0.0005].sort_values(ascending=False, kind="stable")
        title = (
            "Your portfolio" if result.status == "optimal" else "The best portfolio found so far"
        )
        shares = [f"{name} {share:.1%}".replace(" ", UNBROKEN) for name, share in held.items()]
        self.say(f"{title}: {', '.join(shares)}")
        return result

    def solve(self, limits: dict[str, float]) -> Result:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            result = advise(self.preferences, self.portfolio, **limits)
        for warning in caught:  # Each solve would repeat them, with other numbers.
            if (remedy := str(warning.message)[-40:]) not in self.warned:
                self.warned.add(remedy)
                warnings.warn(warning.message, stacklevel=2)
        if result.status == "interrupted":
            raise KeyboardInterrupt
        return result

    def say_assumptions(self, set_aside: tuple[int, ...]) -> None:
        """Name the shape and any answers that are set aside, unless they are as they were."""
        me = self.preferences
        shape = shape_named(me.shape)
        text = "By your answers so far, the" if me.shape_is_open else "The"
        text += f" advice assumes the shape '{shape.name}'"
        if me.reference == LINEAR and not me.bounds:
            text += f": {shape.assumption}"
        if shape.turns_at_status_quo and me.status_quo not in (None, 1):
            text += f", with its turn at {self.money(me.status_quo or 0)}"
        sentences = [f"{text}."]
        if set_aside:
            sentences.append(
                "Your answers contradict each other, as most people's do. Set aside for now: "
                f"{numbered(set_aside)}."
            )
        for sentence in sentences:
            if sentence not in self.assumptions:
                self.say(sentence)
        self.assumptions = sentences

    def say_what_is_saved(self) -> None:
        if self.on_disk:
            self.write(f"\n{self.path} holds {counted(len(self.preferences.answers), 'answer')}.")
        else:
            self.write(f"\nThere is no answer yet, so {self.path} was not created.")

    def say(self, text: str) -> None:
        """Write a paragraph that fits a terminal."""
        lines = textwrap.fill(text, 79, replace_whitespace=False, break_on_hyphens=False)
        self.write(lines.replace(UNBROKEN, " "))
