"""The heuristic of Section 5.1: solve with few samples, and keep that decision for many."""

from collections.abc import Callable

from rvm.checks import Array, choice, whole
from rvm.decisions.instance import Instance
from rvm.errors import EmptySetError, InputError
from rvm.preferences.utility_set import UtilitySet
from rvm.solvers.milp import method
from rvm.solvers.monitor import Claim, Monitor

SMALL_SAMPLES = 150  # the smallest N_S in Table 2


def run(
    problem: Instance,
    utilities: UtilitySet,
    monitor: Monitor,
    start: Array | None = None,
    search: Callable[..., Claim] | None = None,
    *,
    small_samples: int | None = None,
    small_method: str = "global",
) -> Claim:
    """Return the small problem's solution x̂ as a decision for the large one, with no bound.

    The paper then solves (4.10) twice. With x fixed at x̂, its optimum is the worst case of x̂,
    which ``solve`` computes for every decision. With r then fixed, x is in neither the objective
    nor its (4.10d), so the value cannot rise and that solve is left out.

    Args:
        start: x̂, if the small problem has been solved already.
        search: The certified search, which ``solve`` supplies. Without it the MILP is used.
        small_samples: N_S. By default 150, or half of N if that is fewer. They are drawn as the N
            samples were, so i.i.d. ones are the first N_S of the same draws.
        small_method: ``"global"`` or ``"milp"``. Both solve the small problem to the gap given.
    """
    samples = utilities.samples
    if samples is None:
        raise InputError("The heuristic needs a sampled set, such as utilities.sample(1800).")
    choice(small_method, "small_method", ("global", "milp"))
    if start is not None:
        if small_samples is not None:
            raise InputError("A start is the small problem's solution. Leave out small_samples.")
        return Claim(start, None, "feasible", note="It is the start, scored on these samples.")

    large = len(samples.points)
    default = min(SMALL_SAMPLES, (large + 1) // 2)
    count = default if small_samples is None else whole(small_samples, "small_samples")
    if count > large:
        raise InputError(f"small_samples = {count} exceeds the set's {large} samples. Give fewer.")
    try:
        small = samples.source.sample(count, samples.sampling, samples.distribution, samples.seed)
    except EmptySetError as error:
        error.args = (f"The heuristic's small problem needs more samples than {count}. {error}",)
        raise
    if search and small_method == "global":
        claim = search(problem, small, monitor, None)
    else:
        claim = method.run(problem, small, monitor, None, search)
    monitor.history.clear()  # The small problem's values and bounds do not hold for the large one.
    if claim.status == "optimal":
        note = f"It is optimal for {count} samples."
        return Claim(claim.x, None, "feasible", claim.nodes, note)
    note = f"It is the best found for {count} samples."
    return Claim(claim.x, None, claim.status, claim.nodes, note)
