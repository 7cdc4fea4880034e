"""Lines above a member, against the member itself on a fine grid."""

import numpy as np
import pytest

import rvm
from rvm.preferences import adversary
from rvm.preferences.criteria import BenchmarkLead
from rvm.solvers.search.envelopes import Graph, Members


def cash(count=1):
    return rvm.Portfolio(np.zeros((count, 1)))


def some_member(rng, utilities):
    points = rng.uniform(*utilities.domain, 6)
    return adversary.minimise(utilities.table, points, rng.normal(size=6)).member


@pytest.mark.parametrize("seed", range(8))
def test_each_line_lies_above_the_member_on_its_interval(random_set, incumbent, seed):
    rng = np.random.default_rng(seed)
    utilities = random_set(rng, jumps=seed % 4 == 1)
    utilities = utilities.sample(200) if seed % 4 == 3 else utilities
    member, (first, last) = some_member(rng, utilities), utilities.domain
    middles = rng.uniform(1.2 * first - 0.2 * last, 1.2 * last - 0.2 * first, 300)
    middles[:100] = rng.choice([first, last, *member.switches, *utilities.table.jumps], 100)
    lengths = (last - first) * 10 ** rng.uniform(-9, 0.5, (2, 300)) * (rng.random((2, 300)) > 0.1)
    low, high = middles - lengths[0], middles + lengths[1]
    y = rng.uniform(low, high)
    heights, slopes = Graph(incumbent(cash(), utilities), member).lines(low, high, y)
    t = np.vstack([np.linspace(low, high, 400), middles])
    assert (member(t) <= heights + slopes * (t - y) + 1e-9).all()


def test_the_line_is_close_to_the_concave_envelope(incumbent):
    utilities = rvm.UtilitySet.band(rvm.s_shaped(), 1, 1)
    best = incumbent(cash(), utilities)
    low, high, y = np.array([[0.2, 0.9, 0.5], [1.1, 1.9, 1.3], [0.7, 1.6, 0.95], [0.7, 1.6, 1.5]]).T
    heights, _ = Graph(best, best.reply.member).lines(low, high, y)
    for k, height in enumerate(heights):
        a, b = np.linspace(low[k], y[k], 200)[:-1, None], np.linspace(y[k], high[k], 200)
        u = utilities.reference
        envelope = ((u(a) * (b - y[k]) + u(b) * (y[k] - a)) / (b - a)).max()
        assert envelope <= height <= envelope + 0.01


@pytest.mark.parametrize("seed", range(3))
def test_the_lowest_member_is_found(random_set, incumbent, seed):
    rng = np.random.default_rng(seed)
    utilities = random_set(rng)
    rival = rvm.Lottery(rng.uniform(*utilities.domain, 3))
    members = Members(incumbent(cash(20), utilities, BenchmarkLead(rival)))
    for _ in range(10):
        members.add(some_member(rng, utilities))
    y = rng.uniform(*utilities.domain, 20)
    leads = [g.member(y).mean() - g.member(rival.outcomes).mean() for g in members.graphs]
    graph, lead = members.lowest(y)
    assert lead == pytest.approx(min(leads), abs=1e-5)
    assert min(leads) <= graph.lead(y) <= min(leads) + 2e-5
