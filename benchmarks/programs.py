"""Seeded two-stage programs of five standard kinds, and their race against HiGHS on the mean.

They follow the structure of pgp2, pltexp, storm, sslp and facility location, with invented data.
"""

import itertools
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pulp

import rvm
from rvm.checks import Array

GAP = 1e-4  # as a share of the best mean
SETS = ("band", "single", "answers")


@dataclass(frozen=True, eq=False)
class Program:
    """A PuLP model whose objective is the mean outcome. It has `first_stage` shared variables."""

    model: pulp.LpProblem
    outcomes: list[pulp.LpAffineExpression]
    probabilities: Array
    first_stage: int

    def __post_init__(self) -> None:
        self.model.sense = pulp.LpMaximize
        self.model.setObjective(pulp.lpDot(self.probabilities.tolist(), self.outcomes))


def power(scenarios: int = 576, seed: int = 0) -> Program:
    """Build four kinds of power plant, and then meet three loads. Some chances are tiny."""
    rng, model = np.random.default_rng(seed), pulp.LpProblem("power")
    building, running = np.sort(rng.uniform(6, 16, 4)), np.sort(rng.uniform(30, 55, 4))[::-1]
    built = _variables(model, "built", 4)
    model += pulp.lpSum(built) >= 15
    model += (investment := _dot(building, built)) <= 20 * building.mean()
    surprises = rng.uniform(-4, 4, (scenarios, 3))
    outcomes = []
    for k, loads in enumerate((np.exp(0.25 * surprises) * [5, 4, 3]).tolist()):
        made, bought = _variables(model, f"made_{k}", 4, 3), _variables(model, f"bought_{k}", 4)
        for plant in range(4):
            model += pulp.lpSum(made[plant]) <= built[plant] + bought[plant]
        for load, supply in zip(loads, made.T, strict=True):
            model += pulp.lpSum(supply) >= load
        fuel = _dot(np.outer(running, [1, 0.6, 0.1]), made)
        outcomes.append(-investment - fuel - 1000 * pulp.lpSum(bought))
    chances = np.exp(-(surprises**2).sum(axis=1) / 2)
    return Program(model, outcomes, chances / chances.sum(), built.size)


def plants(scenarios: int = 6, seed: int = 0) -> Program:
    """Enlarge 11 plants and tool them for 16 products. No variable has an upper bound."""
    rng, model = np.random.default_rng(seed), pulp.LpProblem("plants")
    room, usual = rng.uniform(5, 10, 11), rng.uniform(4, 12, 16)
    margins, overtime = rng.uniform(0.1, 0.3, (11, 16)), rng.uniform(0.1, 0.2, 11)
    added, tooled = _variables(model, "added", 11), _variables(model, "tooled", 11, 16)
    investment = _dot(rng.uniform(0.04, 0.1, 11), added)
    investment += _dot(rng.uniform(0.02, 0.08, (11, 16)), tooled)
    outcomes = []
    for k in range(scenarios):
        demands = usual * rng.lognormal(rng.normal(0, 0.25), 0.3, 16)
        made, unmet = _variables(model, f"made_{k}", 11, 16), _variables(model, f"unmet_{k}", 16)
        extra, idle = _variables(model, f"extra_{k}", 11), _variables(model, f"idle_{k}", 11)
        for i in range(11):
            model += pulp.lpSum(made[i]) + idle[i] == float(room[i]) + added[i] + extra[i]
        for j, demand in enumerate(demands.tolist()):
            model += pulp.lpSum(made[:, j]) + unmet[j] == demand
        for amount, tools in zip(made.flat, tooled.flat, strict=True):
            model += amount <= tools
        losses = _dot(overtime, extra) + 0.05 * pulp.lpSum(unmet)
        outcomes.append(_dot(margins, made) - losses - investment)
    return Program(model, outcomes, rng.dirichlet(np.full(scenarios, 8)), added.size + tooled.size)


def freight(scenarios: int = 8, seed: int = 0) -> Program:
    """Schedule flights on 121 legs, and then route the cargo of 4 depots. Costs are near 1e7."""
    rng, model = np.random.default_rng(seed), pulp.LpProblem("freight")
    bases, depots = 20, 4
    places, pairs = rng.uniform(0, 1, (bases, 2)), list(itertools.permutations(range(bases), 2))
    legs = np.array(pairs)[rng.choice(len(pairs), 121, replace=False)]
    hours = 1 + 8 * np.linalg.norm(places[legs[:, 0]] - places[legs[:, 1]], axis=1)
    arrivals, departures = ([legs[:, end] == base for base in range(bases)] for end in (1, 0))
    flights, usual = _variables(model, "flights", 121), rng.uniform(20, 120, (depots, bases))
    model += _dot(hours, flights) <= 8000
    for scheduled, least in zip(flights, rng.integers(4, 9, 121).tolist(), strict=True):
        scheduled.lowBound = least
    for into, out in zip(arrivals, departures, strict=True):
        model += pulp.lpSum(flights[into]) == pulp.lpSum(flights[out])
    outcomes = []
    for k in range(scenarios):
        tons = usual * rng.lognormal(rng.normal(0, 0.15), 0.3, usual.shape)
        carried = _variables(model, f"carried_{k}", depots, 121)
        hired = _variables(model, f"hired_{k}", 121)
        late = _variables(model, f"late_{k}", depots, bases)
        for leg in range(121):
            model += pulp.lpSum(carried[:, leg]) <= 40 * flights[leg] + hired[leg]
        for depot, base in itertools.product(range(depots), range(bases)):
            if base != depot:
                into, out = carried[depot, arrivals[base]], carried[depot, departures[base]]
                left = pulp.lpSum(into) - pulp.lpSum(out)
                model += left + late[depot, base] == float(tons[depot, base])
        handling = _dot(np.tile(20 * hours, depots), carried) + _dot(250 * hours, hired)
        outcomes.append(-_dot(4000 * hours, flights) - handling - 5000 * pulp.lpSum(late))
    return Program(model, outcomes, np.full(scenarios, 1 / scenarios), flights.size)


def servers(scenarios: int = 4, seed: int = 0) -> Program:
    """Open some of 5 servers, and then assign each of 15 clients who turns up. All is binary."""
    rng, model = np.random.default_rng(seed), pulp.LpProblem("servers")
    sites, clients = 5, 15
    fees, loads = rng.integers(40, 81, sites), rng.integers(0, 26, (clients, sites))
    opened, capacity = _variables(model, "opened", sites, cat="Binary"), 150
    outcomes = []
    for k in range(scenarios):
        served = _variables(model, f"served_{k}", clients, sites, cat="Binary")
        overflow = _variables(model, f"overflow_{k}", sites)
        for j in range(sites):
            model += _dot(loads[:, j], served[:, j]) <= capacity * opened[j] + overflow[j]
        for choices, present in zip(served, rng.integers(0, 2, clients).tolist(), strict=True):
            model += pulp.lpSum(choices) == present
        outcomes.append(_dot(loads, served) - _dot(fees, opened) - 1000 * pulp.lpSum(overflow))
    return Program(model, outcomes, np.full(scenarios, 1 / scenarios), opened.size)


def depots(scenarios: int = 5, seed: int = 0) -> Program:
    """Open some of 12 depots, in binaries, and then ship what 25 customers demand."""
    rng, model = np.random.default_rng(seed), pulp.LpProblem("depots")
    sites, customers = 12, 25
    fees, capacities = rng.uniform(3000, 8000, sites), rng.uniform(150, 400, sites).tolist()
    freights = rng.uniform(1, 30, (sites, customers))
    opened, outcomes = _variables(model, "opened", sites, cat="Binary"), []
    for k in range(scenarios):
        demands = rng.uniform(20, 60, customers) * rng.uniform(0.5, 1.5)
        shipped = _variables(model, f"shipped_{k}", sites, customers)
        short = _variables(model, f"short_{k}", customers)
        for i in range(sites):
            model += pulp.lpSum(shipped[i]) <= capacities[i] * opened[i]
        for j, demand in enumerate(demands.tolist()):
            model += pulp.lpSum(shipped[:, j]) + short[j] == demand
        outcomes.append(-_dot(fees, opened) - _dot(freights, shipped) - 80 * pulp.lpSum(short))
    return Program(model, outcomes, np.full(scenarios, 1 / scenarios), opened.size)


PROGRAMS: dict[str, Callable[..., Program]] = {
    kind.__name__: kind for kind in (power, plants, freight, depots, servers)
}
# The usual number of scenarios, and ten times as many. No model has over 100,000 variables.
SIZES = {
    "power": (576, 5760),
    "plants": (6, 60),
    "freight": (8, 80),
    "depots": (5, 50),
    "servers": (4, 40),
}


@dataclass(frozen=True, eq=False)
class Mean:
    """The risk-neutral optimum, the outcomes of its plan, and how long HiGHS took."""

    value: float
    outcomes: Array
    seconds: float


def solve_mean(program: Program) -> Mean:
    """Solve the PuLP model for its mean with HiGHS. The time includes passing it the model."""
    started = time.perf_counter()
    program.model.solve(pulp.HiGHS(msg=False, gapRel=GAP))
    seconds = time.perf_counter() - started
    outcomes = np.array([outcome.value() for outcome in program.outcomes])
    return Mean(float(program.probabilities @ outcomes), outcomes, seconds)


def concave_set(mean: Mean, name: str) -> rvm.UtilitySet:
    """Return one of `SETS`, on a domain that reaches well beyond the risk-neutral outcomes."""
    size = abs(mean.outcomes).max()
    domain = mean.outcomes.min() - size, mean.outcomes.max() + size
    person = rvm.cara(4 / np.ptp(domain), domain)
    if name == "single":
        return rvm.UtilitySet.band(person, 1, 1)
    if name == "band":
        return rvm.UtilitySet.band(rvm.cara(0, domain), 0.5, 2, shape="concave")
    answers = []
    for low, sure, high in np.sort(np.random.default_rng(0).uniform(*domain, (12, 3))):
        toss, takes_sure = rvm.Lottery([low, high]), person(sure) > person([low, high]).mean()
        answers.append(rvm.prefers(sure, toss) if takes_sure else rvm.prefers(toss, sure))
    return rvm.UtilitySet.band(rvm.cara(0, domain), 0.05, 20, answers, shape="concave")


def solve_robust(
    program: Program, mean: Mean, criterion: str, limit: float, utilities: str = "band"
) -> dict[str, Any]:
    """Solve for a concave set, to `GAP`. The time includes ``from_pulp``.

    The benchmark is the risk-neutral plan. A gap in utility is the one in money, divided by the
    width of the domain.
    """
    members = concave_set(mean, utilities)
    unit = abs(mean.value) / (1 if criterion == "certainty-equivalent" else np.ptp(members.domain))
    rival = rvm.Lottery(mean.outcomes, program.probabilities) if criterion == "benchmark" else None
    started = time.perf_counter()
    problem = rvm.Problem.from_pulp(program.model, program.outcomes, program.probabilities)
    options: dict[str, Any] = {"gap": GAP * unit, "time_limit": limit, "progress": False}
    result = rvm.solve(
        problem, members, criterion=criterion, benchmark=rival, floor=True, **options
    )
    return {
        "status": result.status,
        "value": result.value,
        "bound": result.bound,
        "nodes": result.nodes,
        "relative_gap": (result.gap or 0.0) / unit,
        "seconds": time.perf_counter() - started,
        "variables": len(problem.names),
    }


def race(program: Program, criterion: str, limit: float, utilities: str = "band") -> dict[str, Any]:
    """Solve for the mean and then for a concave set, in one process."""
    mean = solve_mean(program)
    found = solve_robust(program, mean, criterion, limit, utilities)
    return found | {"highs_seconds": mean.seconds}


def _variables(model: pulp.LpProblem, name: str, *shape: int, cat: str = "Continuous") -> Any:
    """Return an array of variables that are at least 0."""
    variables = np.empty(np.prod(shape), dtype=object)
    for i in range(variables.size):
        variables[i] = model.add_variable(f"{name}_{i}", 0, 1 if cat == "Binary" else None, cat)
    return variables.reshape(shape)


def _dot(coefficients: Any, variables: Any) -> pulp.LpAffineExpression:
    return pulp.lpDot(np.ravel(coefficients).tolist(), variables.ravel().tolist())
