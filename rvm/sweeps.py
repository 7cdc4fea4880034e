"""Run one computation at every combination of its settings, and collect a table."""

import inspect
import itertools
import threading
import warnings
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import joblib
import pandas as pd

from rvm.checks import whole
from rvm.errors import InputError
from rvm.preferences.criteria import CRITERIA
from rvm.preferences.shapes import SHAPES
from rvm.progress import in_steps, progress_bar
from rvm.solvers.result import Result

Row = dict[str, Any]
Step = Callable[..., Result | Mapping[str, Any]]
Raised = list[tuple[type[Warning], str]]

NOTES = ("warning", "error")
FACTS = ("status", "value", "bound", "gap", "exact_value", "nodes", "seconds")

# Python keeps one record of warnings for a whole process, so the steps in a process take turns.
_turn = threading.RLock()


def sweep(
    function: Step,
    /,
    *,
    workers: int | None = None,
    progress: bool | None = None,
    **axes: Iterable[Any],
) -> pd.DataFrame:
    """Call `function` at every combination of the axes, and return a row for each.

    The rows are in the order of the axes, the last changing fastest. Make the seed an axis, and
    the numbers do not depend on where the steps run. To use a Dask cluster, open a ``Client`` and
    call this inside ``with joblib.parallel_config(backend="dask"):``. A process runs one step at a
    time, so give the cluster one thread for each worker.

    Args:
        function: Takes one value of each axis, by name, and returns a ``Result`` or a dictionary.
        workers: The number of processes. By default it is joblib's setting, or else every core.
            With 1, the steps run in this process.
        progress: Whether to show a bar. By default a terminal and Jupyter show it.
        **axes: The values to try for each argument of `function`.

    Returns:
        The axes, what the step returned, and then `warning` and `error`, which are missing where
        there was none. A ``Result`` gives its certificate and a column ``x[name]`` for each
        variable. A step that raises keeps its row, with the reason in `error`. Each distinct
        warning is also issued once to the caller.

    Example:
        >>> from rvm import paper_utility_set, worst_case
        >>> def step(kappa):
        ...     return {"value": worst_case([0.9, 1.3], paper_utility_set(kappa)).value}
        >>> table = sweep(step, kappa=[0.3, 1.0], workers=1)
        >>> table["value"].round(4).tolist(), table["error"][0][:13]
        ([nan, 0.5769], 'EmptySetError')
    """
    steps = _combinations(function, axes)
    attempt = partial(_attempt, function, dict(CRITERIA), dict(SHAPES))
    backend, configured = joblib.parallel.get_active_backend()
    jobs = (configured or -1) if workers is None else whole(workers, "workers")
    if jobs == 1 or threading.get_ident() in in_steps:  # Another thread would never get its turn.
        attempts = map(attempt, steps)
    elif not backend.supports_return_generator:
        # joblib's "multiprocessing" returns all steps at once, and cannot pickle a closure unaided.
        calls = (joblib.wrap_non_picklable_objects(partial(attempt, step)) for step in steps)
        attempts = joblib.Parallel(jobs)((call, (), {}) for call in calls)
    else:
        # The function travels with each batch, and a utility set that it holds weighs megabytes.
        batch = max(len(steps) // (32 * joblib.effective_n_jobs(jobs)), 1)
        parallel = joblib.Parallel(jobs, return_as="generator", batch_size=batch)
        attempts = parallel(joblib.delayed(attempt)(step) for step in steps)

    rows, raised = [], []
    with progress_bar(progress, total=len(steps), unit="step") as bar:
        for step, (row, its_warnings) in zip(steps, attempts, strict=True):
            rows.append(step | row)
            raised += its_warnings
            bar.update()
    for category, message in dict.fromkeys(raised):
        warnings.warn(message, category, stacklevel=2)
    table = pd.DataFrame(rows)
    columns = [*table.columns.drop(list(NOTES), errors="ignore"), *NOTES]
    return table.reindex(columns=columns).astype(dict.fromkeys(NOTES, "string"))


def _combinations(function: Step, axes: Mapping[str, Any]) -> list[Row]:
    """List the steps, and refuse at once what would make every one of them fail."""
    if not callable(function):
        raise InputError(f"The first argument must be a function of the axes, not {function!r}.")
    if not axes:
        raise InputError("There is nothing to sweep over. Give an axis, such as seed=range(10).")
    values = {}
    for name, axis in axes.items():
        if name in NOTES:
            raise InputError(f"The table has its own column {name!r}. Rename that axis.")
        if isinstance(axis, str | set | frozenset) or not pd.api.types.is_list_like(axis):
            raise InputError(f"The axis {name} must be a list of values, not {axis!r}.")
        values[name] = list(axis)
        if not values[name]:
            raise InputError(f"The axis {name} is empty. Give it at least one value.")
    try:
        inspect.signature(function).bind(**values)
    except TypeError as error:
        raise InputError(f"The axes must be the function's arguments: {error}.") from None
    return [dict(zip(values, step, strict=True)) for step in itertools.product(*values.values())]


def _attempt(function: Step, criteria: Row, shapes: Row, step: Row) -> tuple[Row, Raised]:
    """Run one step, wherever it has been sent, and bring back its failure and its warnings."""
    CRITERIA.update(criteria)  # A worker may not have those that the caller added.
    SHAPES.update(shapes)
    with _turn, warnings.catch_warnings(record=True, action="always") as caught:
        in_steps.append(threading.get_ident())
        try:
            row = _row(function(**step), step)
        except Exception as error:
            row = {"error": f"{type(error).__name__}: {error}"}
        finally:
            in_steps.pop()
    if isinstance(status := row.get("status"), str) and status == "interrupted":
        raise KeyboardInterrupt  # The solve took a Ctrl-C that was meant for the whole sweep.
    raised = list(dict.fromkeys((each.category, str(each.message)) for each in caught))
    if raised:
        row["warning"] = " ".join(f"{kind.__name__}: {message}" for kind, message in raised)
    return row, raised


def _row(answer: Any, step: Row) -> Row:
    if isinstance(answer, Result):
        facts = {name: getattr(answer, name) for name in FACTS if name not in step}
        return facts | {f"x[{name}]": value for name, value in answer.x.items()}
    if not isinstance(answer, Mapping):
        raise InputError(f"A step must return a Result or a dict, not {type(answer).__name__}.")
    if taken := [name for name in answer if name in step or name in NOTES]:
        raise InputError(f"The table already has a column {taken[0]!r}. Return another name.")
    return dict(answer)
