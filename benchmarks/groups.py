"""The cases of the benchmark, in groups that can be run and stored one at a time."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import product

import rvm
from benchmarks import people, programs
from benchmarks.instances import Case, Instance, Revision, synthetic_returns
from benchmarks.methods import (
    EARLIER,
    HEURISTIC,
    MEAN,
    MENDING,
    PRINTED,
    SEARCH,
    SLSQP,
    SLSQP_20,
    TIGHTENED,
    WORST_CASE,
)
from benchmarks.models import MODELS
from rvm import simulation
from rvm.errors import InputError
from rvm.preferences.criteria import CRITERIA

PAPER, INDUSTRIES = "Table 4", "12 industries, 1949–2016"
GAP, SAMPLED_GAP, FINE_GAP, COARSE_GAP = 1e-4, 6e-5, 1e-6, 1e-3
KAPPAS = (0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0)  # those of the paper's Table 1
SHORT, LONG, MINUTE, QUICK_LIMIT = 10.0, 20.0, 60.0, 1.5  # time limits
SIMULATED_PEOPLE = 16  # half concave and half S-shaped: enough to meet a hard one
INTERVIEWED = (simulation.Crra(4), simulation.LossAverse(2.25, 0.88))
ANSWERS = 12  # in an interview about the shipped market
REAL_PEOPLE = (6, 16, 15)  # the two who answered all 256 times, and the least consistent
MENDED_SHAPES = ("any", "concave", "s-shaped")
PAPER_BEST_KNOWN = {0: 0.643101, 150: 0.644691, 1800: 0.64328}  # at κ = 1, by number of samples
EASY_MODELS = {"3 crops": 0.591893, "12 projects": 0.649307, "newsvendor": 0.738628}  # best known
HARD_MODELS = {"25 projects": 0.766444, "newsvendor of 3 products": 0.730324}

# A full run leaves these groups out: their times depend more on the draw than on the size.
ON_REQUEST = ("scenarios", "assets")
FILE_GROUPS = ("markets", "interviewed")


def _paper(kappa: float = 1.0, samples: int = 0) -> Instance:
    best = PAPER_BEST_KNOWN.get(samples) if kappa == 1 else None
    return Instance(PAPER, rvm.paper_returns(), kappa, samples=samples, best_known=best)


def all_groups(markets: Sequence[Instance] = ()) -> dict[str, list[Case]]:
    """Return the cases of each group, with any extra markets after the shipped one."""
    industries = Instance(INDUSTRIES, rvm.industry_returns(), best_known=0.651996)
    names = [PAPER, INDUSTRIES, *(market.name for market in markets)]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(
            f"Two tables are called {twice[0]!r}. Give the file a name=... of its own."
        )
    files = {name: [m for m in markets if group_of(m) == name] for name in FILE_GROUPS}
    large, milps = _synthetic(2500, 50), PRINTED + TIGHTENED
    return {
        "programs": list(_programs()),
        "interviewed": list(_interviewed([industries, *files["interviewed"]])),
        "markets": list(_markets([industries, *files["markets"]])),
        "constraints": list(_constrained(industries)),
        "kappa": [
            *(Case(_paper(kappa), SEARCH, GAP, SHORT) for kappa in KAPPAS),
            *(Case(_paper(kappa), SEARCH, FINE_GAP, LONG) for kappa in KAPPAS[::3]),
        ],
        "answers": [*_answering(_paper(), SIMULATED_PEOPLE, SHORT), *_answering(large, 1, LONG)],
        "mending": list(_mending()),
        "models": list(_models()),
        "samples": [Case(_paper(samples=n), SEARCH, SAMPLED_GAP, LONG) for n in (600, 1800, 18000)],
        "scenarios": [
            Case(_synthetic(count, 8), SEARCH, COARSE_GAP, 4) for count in (25, 75, 250, 750, 2500)
        ],
        "assets": [
            Case(_synthetic(50, count), SEARCH, COARSE_GAP, 4) for count in (5, 10, 20, 50, 100)
        ],
        "worst_case": [
            Case(_synthetic(count, 8), WORST_CASE, GAP, 1) for count in (100, 10000, 100000)
        ],
        "large": [Case(large, method, GAP, 5) for method in (SEARCH, SLSQP)],
        "limits": [
            *(Case(_paper(samples=1800), method, SAMPLED_GAP, 3) for method in PRINTED),
            Case(_synthetic(100000, 8), SEARCH, GAP, 3),
        ],
        "solvers": [
            *_side_by_side(15, dict.fromkeys([*milps, SEARCH], LONG)),
            *_side_by_side(30, dict.fromkeys([*TIGHTENED, SEARCH], SHORT)),
            # The paper's own time here is just under a minute.
            *_side_by_side(
                150,
                dict.fromkeys(PRINTED, MINUTE)
                | dict.fromkeys([*TIGHTENED, SEARCH], 2 * MINUTE)
                | {HEURISTIC: SHORT},
            ),
        ],
    }


def group_of(market: Instance) -> str:
    """Return the one of `FILE_GROUPS` that a market from a file belongs to."""
    return "interviewed" if "answers" in market.source else "markets"


def quick(cases: Sequence[Case]) -> list[Case]:
    """Keep a group's first instance, and every file, and cut the time limits short."""
    first = cases[0].instance
    kept = [case for case in cases if case.instance is first or "file" in case.instance.source]
    return [replace(case, limit=min(case.limit, QUICK_LIMIT)) for case in kept]


def with_earlier(cases: Sequence[Case], revision: Revision) -> list[Case]:
    """Pair each case that is to be compared with the same for the earlier revision."""
    both = []
    for case in cases:
        if case.compare_at != case.tolerance:
            both.append(case)
        if case.compare_at:
            ours = replace(case, tolerance=case.compare_at, limit=2 * LONG, compared=True)
            both += [ours, replace(ours, method=EARLIER, revision=revision)]
    return both


def _synthetic(scenarios: int, assets: int) -> Instance:
    return Instance("synthetic", synthetic_returns(scenarios, assets))


def _side_by_side(samples: int, limits: Mapping[str, float]) -> list[Case]:
    instance = _paper(samples=samples)
    return [Case(instance, method, SAMPLED_GAP, limit) for method, limit in limits.items()]


def _answering(table: Instance, count: int, limit: float) -> Iterator[Case]:
    """Each of some simulated people answers questions on a table, and tries each criterion."""
    for seed, person in enumerate(simulation.people(count)):
        for criterion in CRITERIA:
            instance = Instance(
                f"{table.name}, person {seed + 1}",
                table.returns,
                preferences=partial(people.simulated, person, table.returns, seed),
                shape=person.shape,
                criterion=criterion,
            )
            yield Case(instance, SEARCH, GAP, limit, repeated=False)


def _interviewed(markets: Sequence[Instance]) -> Iterator[Case]:
    """A concave and an S-shaped person take the interview, and get its advice."""
    for market, person in product(markets, INTERVIEWED):
        answers = market.source.get("answers", ANSWERS)
        instance = replace(
            market,
            preferences=partial(people.interviewed, person, market.returns, answers),
            shape=person.shape,
            criterion="certainty-equivalent",
            source=market.source | {"answers": answers},
            best_known=None,
        )
        yield Case(instance, SEARCH, GAP, MINUTE if market.source else LONG, repeated=False)


def _programs() -> Iterator[Case]:
    """HiGHS comes first, since the sets and the gaps are scaled by what it finds."""
    for name, make in programs.PROGRAMS.items():
        for scenarios in programs.SIZES[name]:
            base = Instance(name, program=partial(make, scenarios=scenarios), shape="concave")
            instances = [replace(base, criterion=criterion) for criterion in CRITERIA]
            yield Case(instances[0], MEAN, programs.GAP, MINUTE)
            yield from (Case(instance, SEARCH, programs.GAP, MINUTE) for instance in instances)


def _mending() -> Iterator[Case]:
    for person in REAL_PEOPLE:
        for shape in MENDED_SHAPES:
            answers = partial(people.real, person, shape)
            instance = Instance(f"person {person}", preferences=answers, shape=shape)
            yield Case(instance, MENDING, 0, SHORT, repeated=False)


def _models() -> Iterator[Case]:
    for name, best in EASY_MODELS.items():
        instance = Instance(name, model=MODELS[name], best_known=best)
        tenfold = Instance(name, model=partial(MODELS[name], scenarios=10 * instance.size[0]))
        yield Case(instance, SEARCH, GAP, SHORT)
        yield Case(tenfold, SEARCH, GAP, LONG)
    for name, best in HARD_MODELS.items():
        yield Case(Instance(name, model=MODELS[name], best_known=best), SEARCH, GAP, MINUTE)


def _markets(markets: Sequence[Instance]) -> Iterator[Case]:
    for market in markets:
        gap = market.source.get("gap", GAP)
        yield Case(market, SEARCH, gap, LONG, compare_at=gap)
        if gap != GAP:
            yield Case(market, SEARCH, GAP, LONG)
        yield Case(market, SLSQP_20, GAP, 3, repeated=False)


def _constrained(industries: Instance) -> Iterator[Case]:
    """Each rule comes with a gap that takes only seconds, at which revisions are compared."""
    for rule, constraints, gap in [
        ("at most 25% each", (rvm.Bounds(upper=0.25),), 2.5e-4),
        ("short to 10% each", (rvm.Bounds(lower=-0.1),), GAP),
        ("short to 20% each", (rvm.Bounds(lower=-0.2),), 2.5e-3),
        ("short to 30% each", (rvm.Bounds(lower=-0.3),), 8e-3),
        ("from −10% to 40% each", (rvm.Bounds(-0.1, 0.4),), 2.5e-3),
        ("at most 3, of 20% or more", (rvm.MaxAssets(3), rvm.MinPosition(0.2)), GAP),
    ]:
        instance = Instance(f"12 industries, {rule}", industries.returns, constraints=constraints)
        yield Case(instance, SEARCH, GAP, SHORT, compare_at=gap)
