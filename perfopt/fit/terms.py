"""The regression's terms that answer the decisions: equations (2) to (4)."""

from collections.abc import Callable, Iterator

import numpy as np

from perfopt.fit.curves import parabola
from perfopt.fit.model import Hyperparameters, Inputs, Moments, Name, Structure
from perfopt.numerics.arrays import Array

Basis = Callable[[Array], Array]
Terms = dict[Name, Array]  # the columns of each

MOST_CURVED = 12  # with more decisions, curves are parabolas, and none acts through another
WINDOWS = np.array([1, 2, 3, 4, 5, 6, 8, 10, 13, 17, 24, 34, 48])
FEW_WINDOWS = np.array([1, 2, 4, 8, 16])
NUDGE = 1e-5
FORMS = ("lagged curves", "curves of the stock", "curves at once", "margins")
NONLINEAR = (*FORMS, "transients", "two speeds")
TOGETHER = None  # owns the terms of several decisions


def decay_rate(log_time: float) -> float:
    """From the logarithm of its time constant."""
    return float(np.exp(-np.exp(-log_time)))


def windows(inputs: Inputs) -> Array:
    """The lengths of the moving averages that make up a free lag."""
    lengths = WINDOWS if len(inputs.axes) <= 4 else FEW_WINDOWS
    return lengths[lengths <= max(inputs.steps // 3, 2)]


def stable_spline(lengths: Array, log_time: float) -> Array:
    """(3): the standard deviations of the moving averages' weights, whose squares sum to 1.

    The kernel λ^max(i, j) is a sum over windows, each of variance λ^(length − 1) − λ^length. Far
    back, one window stands for those since the last.
    """
    time, before = np.exp(log_time), np.append(0, lengths[:-1])
    variances = lengths**2 * np.exp(-before / time) * -np.expm1((before - lengths) / time)
    return np.sqrt(variances / variances.sum() + 1e-12)


def owners(inputs: Inputs, structure: Structure) -> list[int | None]:
    if "response" not in structure.options:
        return []
    return [*range(len(inputs.axes)), TOGETHER]


def response_terms(
    inputs: Inputs, structure: Structure, values: Hyperparameters, at: Moments, owner: int | None
) -> Terms:
    """Those of one decision, or of several `TOGETHER`. Only its own hyperparameters move them."""
    rate = decay_rate(values.get(("lag time", owner), 0.0))
    if owner is TOGETHER:
        terms = _interactions(inputs, structure, at, rate)
    else:
        lean = values.get(("lean", owner))

        def of(x: Array) -> dict[str, Array]:
            return _of_one_decision(inputs, structure, at._replace(x=x), owner, rate, lean)

        is_monotone = inputs.shapes[owner] in ("rising", "falling")
        terms = _straight_beyond(of, at.x) if is_monotone else of(at.x)
    return {(kind, owner): columns for kind, columns in terms.items()}


def _straight_beyond(terms_of: Callable[[Array], dict[str, Array]], x: Array) -> dict[str, Array]:
    """Along the tangent outside the range tried, where a parabola would turn back."""
    inside = x.clip(-1, 1)
    terms = terms_of(inside)
    if np.allclose(x, inside):
        return terms
    nudged = terms_of(inside + NUDGE * (x - inside))
    return {kind: own + (nudged[kind] - own) / NUDGE for kind, own in terms.items()}


def _unshaped(inputs: Inputs) -> list[int]:
    """Decisions of a known shape add up."""
    found = [j for j, shape in enumerate(inputs.shapes) if not shape]
    return found if len(inputs.axes) <= MOST_CURVED else []


def _of_one_decision(
    inputs: Inputs, structure: Structure, at: Moments, j: int, rate: float, lean: float | None
) -> dict[str, Array]:
    timeline, axis, options = at.timeline, inputs.axes[j], structure.options

    now = at.x[:, [j]]
    felt = timeline.delayed(now, structure.delays[j])
    rates = timeline.two_speed_rates(felt, *rate ** np.exp([-lean, lean])) if lean else rate

    def lagged(columns: Array) -> Array:
        return timeline.smoothed(columns, rates)

    stock = lagged(felt)
    if inputs.shapes[j] == "diminishing":
        curves = [stock, lagged(axis.saturations(felt)), axis.saturations(stock)]
        return {"saturation": np.hstack(curves)}
    terms = {"line": stock}
    if "free lag" in options:
        terms["free lag"] = timeline.moving_averages(felt, windows(inputs))
    if "transients" in options:
        ahead = felt - timeline.delayed(stock, 1)
        terms["pace"], surprise = lagged(felt * ahead), np.abs(ahead)
        slower = timeline.smoothed(surprise, max(rate, 0.3) ** (1 / 3))
        terms["asymmetry"] = np.hstack([surprise, lagged(surprise), slower])
    # Each form has a line, unless the plain one is that, and the curves.
    forms: dict[str, Callable[[Basis], Array]] = {
        "lagged curves": lambda basis: lagged(basis(felt)),
        "curves of the stock": lambda basis: basis(stock),
        "curves at once": lambda basis: basis(now),
        "margins": lambda basis: now * lagged(basis(felt)),
    }
    for form in [form for form in forms if form in options]:
        for name, basis in _bases(inputs, j, options):
            terms[f"{name} in {form}"] = forms[form](basis)
    if options & {"curves at once", "margins"}:
        terms["line at once"] = now
    if "margins" in options and len(axis.seen) > 2:
        terms["margin"] = now * stock
    if {"margins", "interactions"} <= options and j in (free := _unshaped(inputs)) and free[1:]:
        terms["cross margins"] = at.x[:, [i for i in free if i != j]] * stock
    return terms


def _bases(inputs: Inputs, j: int, options: frozenset[str]) -> Iterator[tuple[str, Basis]]:
    axis, is_one_of_few = inputs.axes[j], len(inputs.axes) <= MOST_CURVED
    if len(axis.seen) > 2:
        yield "parabola", parabola
        if is_one_of_few and axis.is_amount:
            yield "powers", axis.powers
        if is_one_of_few and "free curves" in options:
            yield "free curve", axis.free_curve


def _interactions(
    inputs: Inputs, structure: Structure, at: Moments, rate: float
) -> dict[str, Array]:
    free = _unshaped(inputs)
    if "interactions" not in structure.options or len(free) < 2:
        return {}
    first, second = np.triu_indices(len(free), 1)
    felt = np.hstack([at.timeline.delayed(at.x[:, [j]], structure.delays[j]) for j in free])
    stocks = at.timeline.smoothed(felt, rate)
    return {
        "pairs": at.timeline.smoothed(felt[:, first] * felt[:, second], rate),
        "pairs of stocks": stocks[:, first] * stocks[:, second],
    }
