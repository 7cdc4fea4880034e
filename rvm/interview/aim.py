"""Aim a question at the worst member of the set, as Boutilier et al. (2006) do for regret.

A portfolio is proved to be worth only what it is worth to the worst member, who bends sharply
wherever nothing was asked. The answer that this member would give leaves the sure sum as it is. The
other answer rules the member out, and one LP tells how far the sure sum then rises.
"""

import numpy as np

from rvm.checks import Array
from rvm.interview.envelope import PinnedSet
from rvm.interview.panel import Panel
from rvm.preferences.criteria import sure_sum
from rvm.preferences.table import Table, on_grid

MOST_LPS = 50  # for one question
SUPERSEDED = 0.8  # the share of a certain gain that later answers would bring anyway, at first
SETTLED = 10  # the number of answers at which that share has fallen to 0
BROKEN = 2  # how many times a gain counts against a question, for a juror to whom it is false
TOSS = np.array([-1, 0.5, 0.5])  # E u(toss) − u(sure), as weights on (sure, low, high)


def aimed_scores(
    table: Table, jury: Panel, target: Array, questions: Array, gambles: np.ndarray, bonus: Array
) -> Array:
    """Return `bonus` plus the expected rise in the target's sure sum, or −∞ if it was not found.

    Every member that an LP returns caps the rise of all the questions at once. So each LP is spent
    on the question with the highest cap, until that one is already tried or `MOST_LPS` are spent.

    Args:
        table: The set, after the answers so far.
        jury: The likely members. The sure sum is taken to rise no further than their mean worth.
        target: Equally likely outcomes.
        questions: Rows of the outcomes (sure, low, high), all on the jury's grid.
        gambles: Whether each juror (column) takes the toss of each question (row).
        bonus: What else each question is worth.
    """
    equal = np.full(len(target), 1 / len(target))
    proved = sure_sum(table, target, equal)
    rooms = jury.worth(target[None])[:, 0] - proved
    room = max(rooms.mean(), 1e-4 * table.width)
    # On this scale, the target's least lead over `proved` is about the share of the room gained.
    pinned = PinnedSet(table, jury.grid, (proved, proved + room))
    lead, places = on_grid(pinned.grid, target, equal), pinned.grid.searchsorted(questions)
    for_toss = pinned.least(lead)[1][places] @ TOSS  # to the worst member
    other, miss = np.where(for_toss < 0, 1, -1), np.abs(for_toss)
    dissenters = (gambles == (other > 0)[:, None]) & (miss > 1e-9)[:, None]
    chance = dissenters.mean(axis=1)
    weight = 1 - SUPERSEDED * chance * max(1 - len(table.rhs[1:]) / SETTLED, 0)

    def capped(member: Array) -> Array:
        """Where this member gives the other answer, so does a mixture of it with the worst."""
        slack = other * (member[places] @ TOSS)
        mixed = room * (lead @ member) * miss / np.maximum(miss + slack, 1e-12)
        return np.where(slack > -1e-9, np.minimum(mixed, room), room)

    jurors = [np.interp(pinned.grid, jury.grid, u) for u in jury.values[::4]]
    pins = pinned.grid.searchsorted([proved, proved + room]).clip(0, len(pinned.grid) - 1)
    caps = np.min([capped((u - u[pins[0]]) / np.ptp(u[pins])) for u in jurors], axis=0)
    scores = np.full(len(questions), -np.inf)
    for _ in range(MOST_LPS):
        hopes = np.where(scores > -np.inf, scores, bonus + weight * chance * caps)
        if scores[best := hopes.argmax()] > -np.inf:
            break
        share, member = pinned.least(
            lead, on_grid(pinned.grid, questions[best], other[best] * TOSS)
        )
        scores[best] = bonus[best]
        if np.isfinite(share):
            gain = min(room * share, room, np.interp(share, member, pinned.grid) - proved)
            counts = dissenters[best] * np.where(gain > rooms, -BROKEN, 1)
            scores[best] += weight[best] * counts.mean() * gain
            caps = np.minimum(caps, capped(member))
    return scores
