"""The cases of the benchmark, in groups that can be run and stored one at a time."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import rvm
from benchmarks import people
from benchmarks.instances import Case, Instance, Revision, synthetic_returns
from benchmarks.methods import (
    EARLIER,
    HEURISTIC,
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
KAPPAS = (0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0)  # those of Table 1
SHORT, LONG, QUICK_LIMIT = 10.0, 40.0, 1.5  # time limits
SIMULATED_PEOPLE = 16  # half concave and half S-shaped: enough to meet a hard one
REAL_PEOPLE = (6, 16, 15)  # the two who answered all 256 times, and the least consistent
MENDED_SHAPES = ("any", "concave", "s-shaped")
PAPER_BEST_KNOWN = {0: 0.643101, 150: 0.644691, 1800: 0.64328}  # at κ = 1, by number of samples
EASY_MODELS = {"3 crops": 0.591893, "12 projects": 0.649307, "newsvendor": 0.738628}  # best known
HARD_MODELS = {"25 projects": 0.766444, "newsvendor of 3 products": 0.730324}

# A full run leaves these groups out: their times depend more on the draw than on the size.
ON_REQUEST = ("scenarios", "assets")


def _paper(kappa: float = 1.0, samples: int = 0) -> Instance:
    best = PAPER_BEST_KNOWN.get(samples) if kappa == 1 else None
    return Instance(PAPER, rvm.paper_returns(), kappa, samples=samples, best_known=best)


# A group starts with the paper's unsampled problem, so that its times can be read as multiples.
YARDSTICK = Case(_paper(), SEARCH, GAP, SHORT, repeats=5)


def all_groups(markets: Sequence[Instance] = ()) -> dict[str, list[Case]]:
    """Return the cases of each group, with any extra markets after the shipped one."""
    industries = Instance(INDUSTRIES, rvm.industry_returns(), best_known=0.651996)
    names = [PAPER, INDUSTRIES, *(market.name for market in markets)]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(
            f"Two tables are called {twice[0]!r}. Give the file a name=... of its own."
        )
    large, sampled = _synthetic(2500, 50), _paper(samples=1800)
    return {
        "solvers": [
            *_side_by_side(15, dict.fromkeys(PRINTED + TIGHTENED, 15) | {SEARCH: 4}),
            *_side_by_side(30, dict.fromkeys(TIGHTENED, 8) | {SEARCH: 4}),
            # Only CBC on the tightened MILP has a proof within reach. The others bound the ratio.
            *_side_by_side(
                150,
                dict.fromkeys(PRINTED, 60)
                | {TIGHTENED[0]: 120, TIGHTENED[1]: 90}
                | {SEARCH: SHORT, HEURISTIC: SHORT, SLSQP_20: 5},
            ),
        ],
        "samples": [Case(_paper(samples=n), SEARCH, SAMPLED_GAP, 20) for n in (600, 1800, 18000)],
        "kappa": [
            YARDSTICK,
            *(Case(_paper(kappa), SEARCH, GAP, 4) for kappa in KAPPAS if kappa != 1),
            *(Case(_paper(kappa), SEARCH, FINE_GAP, LONG) for kappa in KAPPAS),
        ],
        "answers": [
            YARDSTICK,
            *_answering(_paper(), SIMULATED_PEOPLE, SHORT),
            *_answering(large, 1, 20),
        ],
        "mending": [YARDSTICK, *_mending()],
        "models": [YARDSTICK, *_models()],
        "markets": [replace(YARDSTICK, compared=True), *_markets([industries, *markets])],
        "constraints": [YARDSTICK, *_constrained(industries)],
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
            *(Case(sampled, method, SAMPLED_GAP, 3) for method in PRINTED),
            Case(large, SEARCH, GAP, 1),
            Case(_synthetic(100000, 8), SEARCH, GAP, 3),
        ],
    }


def is_yardstick(case: Case) -> bool:
    """Tell whether this is the yardstick, run with today's package."""
    return case.instance is YARDSTICK.instance and case.method == SEARCH


def quick(cases: Sequence[Case]) -> list[Case]:
    """Keep a group's first instance of its own, and every file, and cut the time limits short."""
    first = next(case.instance for case in cases if not is_yardstick(case))
    kept = [case for case in cases if case.instance is first or case.instance.source]
    return [replace(case, limit=min(case.limit, QUICK_LIMIT)) for case in kept]


def with_earlier(cases: Sequence[Case], revision: Revision) -> list[Case]:
    """Follow each case that is to be compared by the same for the earlier revision."""
    both = []
    for case in cases:
        both.append(case)
        if case.compared:
            both.append(replace(case, method=EARLIER, revision=revision))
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
            yield Case(instance, SEARCH, GAP, limit, repeats=1)


def _mending() -> Iterator[Case]:
    for person in REAL_PEOPLE:
        for shape in MENDED_SHAPES:
            answers = partial(people.real, person, shape)
            instance = Instance(f"person {person}", preferences=answers, shape=shape)
            yield Case(instance, MENDING, 0, SHORT, repeats=1)


def _models() -> Iterator[Case]:
    for name, best in EASY_MODELS.items():
        instance = Instance(name, model=MODELS[name], best_known=best)
        tenfold = Instance(name, model=partial(MODELS[name], scenarios=10 * instance.size[0]))
        yield Case(instance, SEARCH, GAP, SHORT)
        yield Case(tenfold, SEARCH, GAP, LONG)
    for name, best in HARD_MODELS.items():
        yield Case(Instance(name, model=MODELS[name], best_known=best), SEARCH, GAP, 60)


def _markets(markets: Sequence[Instance]) -> Iterator[Case]:
    for market in markets:
        gap = market.source.get("gap", GAP)
        yield Case(market, SEARCH, gap, LONG, compared=True)
        if gap != GAP:
            yield Case(market, SEARCH, GAP, LONG)
        yield Case(market, SLSQP_20, GAP, 3, repeats=1)


def _constrained(industries: Instance) -> Iterator[Case]:
    """Each rule has a gap that can be proved in seconds, so that revisions can be compared."""
    for rule, constraints, gap in [
        ("at most 25% each", (rvm.Bounds(upper=0.25),), 2.5e-4),
        ("short to 10% each", (rvm.Bounds(lower=-0.1),), GAP),
        ("short to 20% each", (rvm.Bounds(lower=-0.2),), 2.5e-3),
        ("short to 30% each", (rvm.Bounds(lower=-0.3),), 8e-3),
        ("from −10% to 40% each", (rvm.Bounds(-0.1, 0.4),), 2.5e-3),
        ("at most 3, of 20% or more", (rvm.MaxAssets(3), rvm.MinPosition(0.2)), GAP),
    ]:
        instance = Instance(f"12 industries, {rule}", industries.returns, constraints=constraints)
        yield Case(instance, SEARCH, gap, 20, compared=True)
