"""Say why portfolio constraints cannot all hold, with the arithmetic that shows it."""

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from rvm.checks import Array
from rvm.decisions.polyhedron import Polyhedron
from rvm.decisions.portfolio_model import Constraint, PortfolioModel, portfolio_units
from rvm.decisions.scaling import rescale
from rvm.lp import maximise

ROUNDING = 1e-10  # 10 × 0.1 must not count as less than 1


def explain(model: PortfolioModel) -> str:
    """Name a smallest set of constraints in conflict, and show why they are."""
    # Bounds always stay: without them a portfolio is long only, which may be stricter.
    bounds = [c for c in model.constraints if c._bounds(model.weights.index)]
    needed = list({id(c): c for c in model.constraints if c not in bounds}.values())
    for constraint in list(needed):
        rest = [c for c in needed if c is not constraint]
        if best_weights(model, bounds + rest) is None:
            needed = rest
    conflict = PortfolioModel(model.returns, model.probabilities, bounds + needed)
    labels = [c.label() for c in needed + bounds[:1]]
    reasons = (reason for c in conflict.constraints for reason in c._reasons(conflict))
    reason = next(reasons, None) or _nearest_total(conflict)
    remedy = "Relax one of them." if len(labels) > 1 else "Relax that constraint."
    return f"No portfolio meets {' and '.join(labels)}. {reason}. {remedy}"


def _nearest_total(conflict: PortfolioModel) -> str:
    """Find the largest total below 1 that the weights can have."""
    total = np.ones(len(conflict.weights))
    weights = best_weights(conflict, conflict.constraints, total, least_total=-np.inf)
    if weights is None or weights.sum() >= 1 - ROUNDING:
        return "The weights cannot sum to 1"
    return f"Without passing 1 the weights sum to at most {written_sum(weights)} < 1"


def best_weights(
    model: PortfolioModel,
    constraints: Sequence[Constraint],
    objective: Array | None = None,
    least_total: float = 1.0,
) -> Array | None:
    """Return the weights that maximise an objective under other constraints, if there are any."""
    region = Polyhedron(**PortfolioModel(model.returns, model.probabilities, constraints).arrays)
    units = portfolio_units(region, len(model.weights))
    gains = np.zeros(1) if objective is None else objective * units[: len(objective)]
    highs = rescale(region, units).highs(integer=True)
    highs.changeRowBounds(0, least_total, 1.0)
    if not np.isfinite(maximise(highs, gains)):
        return None
    return np.array(highs.getSolution().col_value[: len(model.weights)])


def written_sum(values: Iterable[float]) -> str:
    """Write out a sum, such as ``8 assets × 0.1 = 0.8``."""
    terms = [float(value) for value in values if abs(value) > ROUNDING]
    counts = Counter(f"{term:.10g}" for term in terms)
    parts = [f"{count} assets × {part}" if count > 1 else part for part, count in counts.items()]
    if len(parts) > 8:
        parts = [*parts[:4], "…", parts[-1]]
    total = f"{sum(terms):.10g}"
    return f"{' + '.join(parts).replace('+ -', '− ')} = {total}" if len(terms) > 1 else total
