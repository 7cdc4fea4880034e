"""The one way in to the solvers: check the request, run a solver, and check its claim."""

import inspect
import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from rvm.checks import Array, choice, number, positive, whole
from rvm.decisions.portfolio import Portfolio
from rvm.decisions.problem import Problem
from rvm.decisions.rays import floored
from rvm.errors import DomainWarning, InputError, SolverError
from rvm.preferences.criteria import Criterion, ExpectedUtility, criterion_named
from rvm.preferences.evaluation import score, warn_beyond_domain
from rvm.preferences.utility_set import UtilitySet, check_set
from rvm.solvers import milp, search
from rvm.solvers.benchmark import criterion_for
from rvm.solvers.milp import heuristic
from rvm.solvers.monitor import Claim, Monitor
from rvm.solvers.result import Result
from rvm.solvers.threads import one_blas_thread

METHODS: dict[str, Callable[..., Claim]] = {
    "global": search.run,
    "milp": milp.run,
    "heuristic": heuristic.run,
}
SMALLEST_GAP = 1e-7  # Solvers and tables are accurate to about a hundredth of this.
SMALLEST_GAP_IN_MONEY = 5e-7  # as a share of the domain
SLIVER = 0.05  # the share of the domain below which outcomes hardly feel the utility's shape

MESSAGES = {
    "optimal": "Proved optimal to within {gap:.1e}.",
    "time_limit": "Stopped at the time limit, with {proof}.",
    "node_limit": "Stopped at the node limit, with {proof}.",
    "interrupted": "Interrupted, with {proof}.",
    "feasible": "A feasible decision, with {proof}.",
}


def solve(
    problem: Problem,
    utilities: UtilitySet,
    method: str = "global",
    *,
    criterion: str = "utility",
    benchmark: Any = None,
    floor: bool = False,
    gap: float = 1e-4,
    time_limit: float | None = 120,
    node_limit: int | None = None,
    start: Any = None,
    progress: bool | None = None,
    **options: Any,
) -> Result:
    """Find the decision whose worst case over the set is best. By default, the paper's (RVM).

    A limit or Ctrl-C returns the best decision and bound so far, and says so in the status.

    Args:
        problem: A ``Portfolio``, or any ``Problem``.
        utilities: The set. Pass ``utilities.sample(n)`` to solve its sample average approximation.
        method: ``"global"`` for the certified search, ``"milp"`` for the paper's MILP, or
            ``"heuristic"`` for the paper's Section 5.1. The last two need a sampled set.
        criterion: What to maximise the worst of. ``"utility"`` is the expected utility.
            ``"benchmark"`` is the lead in expected utility over a benchmark: at 0 or more, every
            member prefers the decision to it. ``"certainty-equivalent"`` is the sure outcome that
            is as good, in the outcomes' own unit. The last two need the method ``"global"``, as
            does any that is added to ``CRITERIA``.
        benchmark: A ``Lottery``, a sure outcome or a decision. For a portfolio, also an asset's
            name or ``"equal"``, the default; these need not meet its constraints.
        floor: Whether to allow only decisions that keep every outcome at or above the bottom of
            the set's domain. Below it utility is flat, so without the floor a decision may gain by
            giving a scenario up. An outcome above the top stays allowed, and counts as the top,
            since nothing can be gained there. With the floor, a concave set needs no tree.
        gap: The absolute gap to prove, in the criterion's unit, so scale it with the unit of
            money. Anything under 1e-7, or in money under 5e-7 of the domain, counts as that.
        time_limit: In seconds, or ``None`` for no limit.
        node_limit: A limit on the work that, unlike time, gives the same result in every run.
        start: A result or a decision to start from.
        progress: Whether to show progress. By default a terminal and Jupyter show it.
        options: Passed to the method. See ``rvm.solvers.milp.run`` and ``heuristic.run``.

    Raises:
        InfeasibleError: No decision meets the floor.

    Example:
        >>> from rvm import paper_returns, paper_utility_set
        >>> result = solve(Portfolio(paper_returns()), paper_utility_set())
        >>> result.status, round(result.value, 3)
        ('optimal', 0.643)
    """
    _check_request(problem, utilities, choice(method, "method", METHODS), options)
    if criterion_named(criterion) is not ExpectedUtility and method != "global":
        raise InputError(
            f"The method {method!r} has only the paper's criterion, {ExpectedUtility.name!r}. For "
            f"{criterion!r}, use the method 'global'."
        )
    aim, imitation = criterion_for(problem, criterion, benchmark)
    aim.check(utilities.table)
    smallest_gap = SMALLEST_GAP_IN_MONEY * utilities.table.width if aim.in_money else SMALLEST_GAP
    monitor = Monitor(
        max(number(gap, "gap", low=0), smallest_gap),
        math.inf if time_limit in (None, math.inf) else positive(time_limit, "time_limit"),
        math.inf if node_limit is None else whole(node_limit, "node_limit"),
    )
    start = start.x if isinstance(start, Result) else start
    start = imitation if start is None else problem.complete(start)
    if not isinstance(floor, bool | np.bool_):
        raise InputError(
            f"floor must be True or False, not {floor!r}. The floor is the bottom of the set's "
            "domain. For any other, add constraints to the model."
        )
    if isinstance(problem, Portfolio):
        _warn_of_sliver(problem.returns.to_numpy(), utilities)
    if aim.benchmark:
        warn_beyond_domain(aim.benchmark.outcomes, utilities, 2, "outcomes of the benchmark")
    options |= {"criterion": aim} if method == "global" else {"search": search.run}
    with one_blas_thread(), monitor.watching(progress):
        scaled = problem.scaled if method == "global" else problem.tabulated()
        start = None if start is None else start / problem.units
        if floor:
            scaled, start = floored(scaled, utilities.domain[0], start, monitor.stop)
        claim = METHODS[method](scaled, utilities, monitor, start, **options)
        claim = replace(claim, x=problem.unscale(claim.x))
        result = _checked(claim, problem, utilities, aim, method, monitor)
    warn_beyond_domain(result.worst_case.outcomes, utilities, stacklevel=2)
    return result


def _check_request(problem: Any, utilities: Any, method: str, options: dict[str, Any]) -> None:
    if not isinstance(problem, Problem):
        raise InputError(
            f"The first argument must be a problem, not a {type(problem).__name__}. "
            "Make one with Portfolio(returns) or Problem.from_pulp(model, outcomes)."
        )
    check_set(utilities)
    parameters = inspect.signature(METHODS[method]).parameters.values()
    known = [each.name for each in parameters if each.kind == each.KEYWORD_ONLY]
    if unknown := [name for name in options if name not in known]:
        remedy = f"Its options are {', '.join(known)}." if known else "It has none."
        if unknown[0] in ("samples", "sampling", "seed"):
            remedy = "To sample, pass utilities.sample(n, sampling, seed=seed) as the set."
        raise InputError(f"The method {method!r} has no option {unknown[0]!r}. {remedy}")
    if method != "global" and not utilities.samples:
        remedy = "Pass utilities.sample(n), or use the method 'global'."
        if not utilities.table.shape.free:
            remedy = f"None can have the shape {utilities.shape!r}, so use the method 'global'."
        raise InputError(f"The method {method!r} solves a sampled problem. {remedy}")


def _warn_of_sliver(returns: Array, utilities: UtilitySet) -> None:
    low, high = np.quantile(returns, [0.05, 0.95])
    first, last = utilities.domain
    if 0 < high - low < SLIVER * (last - first) and len(returns) > 1:
        warnings.warn(
            f"Nine in ten returns lie between {low:.2%} and {high:.2%}, a sliver of the utility's "
            f"domain [{first:g}, {last:g}], so its shape hardly matters. Compound the periods "
            "(--horizon) or narrow the domain (--span, or in a preferences file).",
            DomainWarning,
            stacklevel=3,
        )


def _checked(
    claim: Claim,
    problem: Problem,
    utilities: UtilitySet,
    criterion: Criterion,
    method: str,
    monitor: Monitor,
) -> Result:
    """Score the decision afresh, and believe no claim that the score contradicts."""
    x = np.where(problem.integer, claim.x.round(), claim.x).clip(problem.lower, problem.upper)
    x += 0.0  # turns −0 into 0
    if (breach := problem.violation(x)) > 1e-6:
        raise SolverError(
            f"The solver's decision breaks a constraint by {breach:.2g}. "
            "Rescale the model so that its coefficients are closer in size, or try another method."
        )
    outcomes = problem.outcomes(x)
    worst = score(outcomes, problem.probabilities, utilities)
    value, member = worst.value, worst.utility
    if type(criterion) is not ExpectedUtility:
        value, reply = criterion.value(utilities.table, outcomes, problem.probabilities)
        member = reply.utility
    exact = value
    if utilities.samples:
        exact = criterion.value(utilities.unsampled.table, outcomes, problem.probabilities)[0]

    bound, status, gap = claim.bound, claim.status, math.inf
    unit = utilities.table.width if criterion.in_money else 1.0
    if bound is not None:
        if bound < value - 1e-6 * unit:
            raise SolverError(
                f"The solver's bound {bound:.7f} is below the value {value:.7f} of its own "
                "decision. Rescale the model, or try another method."
            )
        bound = float(max(min(bound, criterion.levels(utilities.domain)[1]), value))
        gap = bound - value
    if gap <= monitor.gap + 1e-9 * unit:
        status = "optimal"
    elif status == "optimal":
        status = "feasible"
    monitor.record(claim.nodes, value, math.nan if bound is None else bound)
    proof = "no bound" if bound is None else f"a gap of {gap:.1e}"
    return Result(
        x=pd.Series(x[: len(problem.names)], problem.names, name="x"),
        outcomes=pd.Series(outcomes, problem.scenarios, name="outcome"),
        value=value,
        bound=bound,
        status=status,
        message=f"{MESSAGES[status].format(gap=gap, proof=proof)} {claim.note}".strip(),
        method=method,
        nodes=int(claim.nodes),
        seconds=monitor.seconds,
        worst_case=worst,
        exact_value=exact,
        history=pd.DataFrame(monitor.history, columns=["seconds", "nodes", "value", "bound"]),
        criterion=criterion.name,
        benchmark=criterion.benchmark,
        worst_utility=member,
    )
