"""Choose each question for what its answer adds to the advice and to its sure sum.

Let a jury of likely members stand for the person. One portfolio is best for them on average. A
question splits them in two, and each part then has a best portfolio of its own. What that adds to
their mean certainty equivalent is the question's *value of information* (Chajewska, Koller and
Parr 2000). The advice is for the worst member, and follows the jury's portfolio only as that is
proved to be worth more. So a question's score also counts what it adds to the proof: see `aim`.
"""

import contextlib
import math
from collections.abc import Iterable, Sequence
from dataclasses import astuple, replace
from itertools import pairwise
from typing import Any

import numpy as np

from rvm import lp
from rvm.checks import Array
from rvm.decisions.constraints import Constraint
from rvm.decisions.portfolio import Portfolio
from rvm.errors import InputError
from rvm.interview.aim import TOSS, aimed_scores
from rvm.interview.panel import Panel
from rvm.interview.stakes import Choice, Stakes, round_sum, usual_range
from rvm.money import WEALTH
from rvm.preferences.shapes import ANY, CONCAVE, GOAL, S_SHAPED, Shape
from rvm.preferences_file import Answer, Preferences
from rvm.solvers.dispatch import SLIVER

CHECK_EVERY = 6  # One question in this many has an answer that is already implied.
NEAR = 1  # A question whose outcomes all lie within this many steps of another's repeats it.
DEEPER, DEEPER_AT_RANDOM = 2, 5  # Losses may go this many steps beyond the portfolio's.
UNSEEN = 0.25  # how far an unseen period falls below the worst, in standard deviations
TIE_BREAK = 1e-3  # in steps of money
NEGLIGIBLE = 0.005  # a gain that is not worth more questions, as a share of the usual range
MOST_SCENARIOS, MOST_QUESTIONS = 1000, 12_000  # More are stood in for by a sample.
MOST_OUTCOMES = 120  # in the answers so far, beyond which the LPs would keep her waiting
LEAN = 2  # A vote for a goal counts this often, since that shape holds every concave utility.
WIDEST = (1e-4, 1e3)  # the band of the panel, if the shape is open
ROUNDS = 5  # of looking for corners of the constraints


class Interviewer:
    """Chooses questions for one person and one table of returns.

    It remembers nothing: the same answers always lead to the same question.

    Args:
        preferences: Their domain, bounds, shape, conditions and wealth count, not their answers.
        returns: Fractions, with a row for each equally likely scenario.
        constraints: As for ``Portfolio``. Limits that need integers are relaxed.

    Example:
        >>> from rvm import paper_returns
        >>> interviewer = Interviewer(Preferences(shape="concave"), paper_returns())
        >>> first = interviewer.next_question([])
        >>> second = interviewer.next_question([first.answer(takes_sure=True)])
        >>> second.low < second.sure < second.high and second != first
        True
    """

    def __init__(
        self, preferences: Preferences, returns: Any, constraints: Iterable[Constraint] = ()
    ) -> None:
        if not isinstance(preferences, Preferences):
            raise InputError(f"Give Preferences first, not a {type(preferences).__name__}.")
        table, self.blank = _table(returns), replace(preferences, answers=())
        self.stakes = Stakes.of(table, preferences.wealth or WEALTH, preferences.domain)
        self.returns = self.corners = _at_most(MOST_SCENARIOS, table)
        drawn_from = self.blank
        if preferences.shape_is_open:  # She may be like anyone, even someone beyond the band.
            drawn_from = replace(drawn_from, shape=ANY.name, status_quo=None, band=WIDEST)
        self.panel = Panel.drawn(drawn_from.utility_set(), self.stakes)
        jury = self.panel.jury([], self.stakes.step)
        if constraints:
            self.corners = _corners(Portfolio(returns, constraints), self.returns, jury[::4])
        self.menu = self._favourites(jury)  # the outcomes of each portfolio in the running
        self._fitted = self.blank

    def opening_question(self) -> Choice | None:
        """Return a sure loss against a fair gamble, or ``None`` if no asset loses enough to ask.

        Someone with a concave utility takes the sure loss. Someone with an S shape gambles.
        """
        for steps in (10, 5, 2, 1):
            if np.isin([-2 * steps, 0], self.stakes.counts).all():
                places = self.stakes.counts.searchsorted([-steps, -2 * steps, 0])
                return Choice(*self.stakes.outcomes[places].tolist())
        return None

    def next_question(
        self, answers: Sequence[Answer], skipped: Sequence[Choice] = ()
    ) -> Choice | None:
        """Return the most useful question, or ``None`` if each is too like one that was asked."""
        first = self.blank.shape_is_open and not answers and not skipped
        if first and (opening := self.opening_question()):
            return opening
        jury, menu = self._jury_and_menu(answers)
        worth = jury.worth(menu)
        target = menu[worth.mean(axis=0).argmax()]
        # The next period may be worse than any in the table, so give it one row more.
        target = np.append(target, target.min() - UNSEEN * target.std())
        asked = [*filter(None, map(Choice.behind, answers)), *skipped]
        # Keep to the range of equal weights and of the target, for as long as it lasts.
        ends = [*self.stakes.usual, *usual_range(target)]
        questions = self._new_questions(min(ends) - DEEPER * self.stakes.step, max(ends), asked)
        if not len(questions):
            questions = self._new_questions(-math.inf, math.inf, asked)
        if not len(questions):
            return None

        gambles = TOSS @ jury.values.T[jury.grid.searchsorted(questions)] > 0  # a column a juror
        value, chance = value_of_information(gambles, worth), gambles.mean(axis=1)
        # Where no answer would change anything, prefer a close call to an obvious one.
        scores = TIE_BREAK * self.stakes.step * chance * (1 - chance)
        table = self.fit(answers).utility_set(quiet=True).table
        implied = _implied(questions, answers, table.shape if self.blank.shape_is_open else ANY)
        if (len(answers) + 1) % CHECK_EVERY == 0 and implied.any():
            # Take the check that is most likely to expose a mistake or a shape that is wrong.
            surprise = np.where(implied > 0, 1 - chance, chance)
            scores = np.where(implied, scores + (value + self.negligible) * surprise, -np.inf)
        elif not answers or len(table.breaks) > MOST_OUTCOMES:
            # The worst member refuses nearly every toss, so look for one that the person takes.
            scores += value * chance
        else:
            scores = aimed_scores(table, jury, target, questions, gambles, scores + value)
        return Choice(*questions[_first_best(scores)].tolist())

    def fit(self, answers: Sequence[Answer]) -> Preferences:
        """Return the preferences with these answers, and with the shape that they suggest if open.

        That is the shape which sets aside the fewest answers, and of those the jury's likeliest.
        """
        if self._fitted.answers != tuple(answers):  # Mending is slow, so the last one is kept.
            fits = []
            for changes in self._likely_shapes(answers) if self.blank.shape_is_open else [{}]:
                fits.append(replace(self.blank, answers=answers, **changes))
                if not fits[-1].mend().set_aside:
                    break
            self._fitted = min(fits, key=lambda fit: len(fit.mend().set_aside))
        return self._fitted

    def still_to_gain(self, answers: Sequence[Answer], weights: Any) -> float:
        """Estimate how much more than these weights her best portfolio is worth to the person.

        It is the jury's mean regret, as a share of wealth, and it is no bound.
        """
        jury, menu = self._jury_and_menu(answers)
        worth = jury.worth(np.vstack([menu, 1 + self.returns @ np.asarray(weights, dtype=float)]))
        return float((worth.max(axis=1) - worth[:, -1]).mean())

    @property
    def negligible(self) -> float:
        """The value of `still_to_gain` below which more questions are not worth asking."""
        bad, good = self.stakes.usual
        return NEGLIGIBLE * (good - bad)

    def _favourites(self, jury: Panel) -> Array:
        return 1 + jury.favourites(self.corners) @ self.corners.T

    def _jury_and_menu(self, answers: Sequence[Answer]) -> tuple[Panel, Array]:
        jury = self.panel.jury(answers, self.stakes.step)
        return jury, np.vstack([self.menu, self._favourites(jury[::3])])

    def _likely_shapes(self, answers: Sequence[Answer]) -> list[dict[str, Any]]:
        """Return the keys of each shape that is worth trying, in the order of the jury's votes."""
        turns, inner = self.panel.jury(answers, self.stakes.step).turns, self.panel.grid[1:-1]
        votes: list[tuple[float, Shape, float | None]] = [(np.isinf(turns).mean(), CONCAVE, None)]
        if inner[0] <= 1 <= inner[-1]:
            votes.append(((turns == 1).mean(), S_SHAPED, None))
        if (has_goal := np.isfinite(turns) & (turns != 1)).any():
            quartiles = np.quantile(turns[has_goal], [[0.5], [0.25], [0.75]])
            nearest = inner[np.abs(inner - quartiles).argmin(axis=1)].tolist()
            votes += [(LEAN * has_goal.mean(), GOAL, turn) for turn in dict.fromkeys(nearest)]
        if (shapeless := np.isnan(turns).mean()) > 0.5:  # This costs most of the sure sum.
            votes.append((shapeless, ANY, None))
        votes.sort(key=lambda vote: -vote[0])
        return [
            {"shape": shape.name, "inferred_shape": shape.name, "status_quo": turn}
            for _, shape, turn in votes
        ]

    def _new_questions(self, bad: float, good: float, asked: Sequence[Choice]) -> Array:
        """Return the questions between two outcomes that would not feel like one that was asked."""
        questions = _at_most(MOST_QUESTIONS, self.stakes.questions(bad, good, fine=True))
        for count, earlier in enumerate(asked, 1):
            steps_apart = np.rint(np.abs(questions - astuple(earlier)) / self.stakes.step)
            repeats = (steps_apart <= NEAR).all(axis=1) | ((steps_apart == 0).sum(axis=1) >= 2)
            if count == len(asked):  # Nor is the same sure sum offered twice running.
                repeats |= steps_apart[:, 0] == 0
            questions = questions[~repeats]
        return questions


def value_of_information(gambles: np.ndarray, worth: Array) -> Array:
    """Return what each question's answer adds to the mean worth of the best portfolio.

    Args:
        gambles: Whether each member (column) takes the gamble of each question (row).
        worth: What each portfolio (column) is worth to each member (row).

    Example:
        >>> worth = np.array([[1.04, 1.0], [1.04, 1.1]])
        >>> value_of_information(np.array([[False, True], [True, True]]), worth).round(3).tolist()
        [0.02, 0.0]
    """
    to_all = worth.sum(axis=0)
    to_gamblers = gambles.astype(float) @ worth
    informed = to_gamblers.max(axis=1) + (to_all - to_gamblers).max(axis=1)
    return (informed - to_all.max()) / len(worth)


def random_question(returns: Any, rng: np.random.Generator) -> Choice:
    """Return any question at the stakes of equal weights, with no regard to earlier answers."""
    stakes = Stakes.of(_table(returns), WEALTH, (0, math.inf))
    questions = stakes.questions(stakes.usual[0] - DEEPER_AT_RANDOM * stakes.step, stakes.usual[1])
    if not len(questions):
        raise InputError("These returns vary too little for a question about them.")
    return Choice(*rng.choice(questions).tolist())


def new_preferences(returns: Any, shape: str = CONCAVE.name, wealth: float = WEALTH) -> Preferences:
    """Return preferences with no answers, whose domain covers every outcome of every portfolio.

    It is [0.5, 2] or wider, unless the returns are so small that they would fill a sliver of that.
    """
    table = _table(returns)
    least, most = float(table.min()), float(table.max())
    low, high = min(math.floor(10 * least) / 10, -0.5), max(math.ceil(10 * most) / 10, 1.0)
    if 0 < np.ptp(np.quantile(table, [0.05, 0.95])) < SLIVER * (high - low):
        unit = round_sum(max(-least, most) / 10)
        low = max(unit * (math.floor(min(least, 0) / unit) - 1), -1)
        high = unit * (math.ceil(max(most, 0) / unit) + 1)
    domain = (round(1 + low, 12), round(1 + high, 12))
    return Preferences(domain=domain, shape=shape, wealth=wealth)


def _table(returns: Any) -> Array:
    """Return the returns as an array. Whatever is wrong with them, `Portfolio` puts in words."""
    with contextlib.suppress(TypeError, ValueError):
        table = np.array(returns, dtype=float, order="C")
        if table.ndim == 2 and table.size and np.isfinite(table).all() and table.min() >= -1:
            return table
    return Portfolio(returns).returns.to_numpy()


def _at_most(count: int, rows: Array) -> Array:
    """Return the rows, or a sample of them that is always the same."""
    return rows if len(rows) <= count else np.random.default_rng(0).choice(rows, count, False)


def _corners(portfolio: Portfolio, returns: Array, jury: Panel) -> Array:
    """Return the returns of some corners of the constraints, whose mixtures suit the jury.

    This is simplicial decomposition: each juror adds the corner that is uphill from her favourite.
    """
    highs, assets = portfolio.highs(), returns.shape[1]
    corners = portfolio.feasible_point[None, :assets]
    for _ in range(ROUNDS):
        for gradient in jury.gradients(returns, jury.favourites(returns @ corners.T) @ corners):
            lp.maximise(highs, np.pad(gradient, (0, highs.getNumCol() - assets)))
            corners = np.vstack([corners, highs.getSolution().col_value[:assets]])
        corners = np.unique(corners.round(9), axis=0)
    return returns @ corners.T


def _implied(questions: Array, answers: Sequence[Answer], shape: Shape) -> Array:
    """Return 1 where the shape or one answer implies the toss, −1 for the sure sum, or else 0.

    Whoever took a gamble should take a better gamble against a smaller sum, and the reverse.
    """
    implied, premium = np.zeros(len(questions)), (questions @ TOSS).round(9)
    stretches = pairwise([-math.inf, *shape.turns, math.inf])
    for (first, last), attitude in zip(stretches, shape.attitudes, strict=True):
        took = {"averse": -1, "seeking": 1, "free": 0}[attitude]
        within = (first <= questions[:, 1]) & (questions[:, 2] <= last)
        implied[within & (took * premium > 0)] = took
    for answer in answers:
        if earlier := Choice.behind(answer):
            took = 1 if len(answer.better.outcomes) == 2 else -1
            for_the_gamble = (questions - astuple(earlier)) * [-1, 1, 1]
            implied[(took * for_the_gamble >= 0).all(axis=1)] = took
    return implied


def _first_best(scores: Array) -> int:
    """Return the place of the highest score, so that rounding error does not decide a tie."""
    best = scores.max()
    return int(np.argmax(scores >= best - 1e-6 * abs(best) - 1e-14))
