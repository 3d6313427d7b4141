"""`perfopt.fit_history`."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any, SupportsFloat

import numpy as np
from threadpoolctl import threadpool_limits

from perfopt.errors import PerfoptError, unknown
from perfopt.fit import priors
from perfopt.fit.history import History
from perfopt.fit.reaction import Reaction
from perfopt.fit.result import HistoryFit
from perfopt.fit.shapes import SHAPES
from perfopt.inputs.bounds import as_box
from perfopt.inputs.controls import Controls
from perfopt.inputs.forms import BoundsLike, IntegerLike, ObjectiveLike, TableLike, VectorLike
from perfopt.inputs.objective import as_objective, with_names
from perfopt.objectives.base import Objective
from perfopt.objectives.observed import ObservedLoss


def fit_history(
    thetas: TableLike,
    mus: TableLike,
    objective: ObjectiveLike | None = None,
    *,
    controls: TableLike | Controls | None = None,
    groups: Iterable[Any] | None = None,
    steps: VectorLike | None = None,
    bounds: BoundsLike | None = None,
    period: SupportsFloat | None = None,
    candidate_periods: Iterable[SupportsFloat] | SupportsFloat = (),
    names: Sequence[str] | None = None,
    seed: IntegerLike = 0,
    shape: str | Mapping[str, str | None] | Sequence[str | None] | None = None,
) -> HistoryFit:
    """Fit how people react to decisions, from all the rows of a history, oldest first.

    Each table is an array with a row for each step, a DataFrame, a dict of columns or a list of
    dicts. A table of one column may be a vector.

    Parameters
    ----------
    thetas : table of shape (n, d)
        The decisions in force at each step.
    mus : table of shape (n, k)
        The readings. A row with any NaN counts as a step with no reading.
    objective : Objective or callable, optional
        The loss to minimise, as for `Optimizer`. By default the one reading is the loss. With
        several readings and no objective, the fit can forecast only the readings.
    controls : table with n rows, optional
        Whatever else was recorded that moves the results, such as the weather: numbers, truth
        values or text, with None for a missing one.
    groups : sequence of length n, optional
        Each row's store or region. The groups are fitted together; ask about one of them through
        `HistoryFit.group`.
    steps : sequence of n whole numbers, optional
        Each row's time, such as weeks since the first. By default no step is absent, and all
        groups end together.
    bounds : (low, high), dict, Box or scipy.optimize.Bounds, optional
        The limits of the decisions, as for `Optimizer`. `best` and `effects` keep to them.
    period : float, optional
        The length of a known season, in steps. At least 2.
    candidate_periods : sequence of float, optional
        Lengths that a season may have. Each is tried if the history is a fifth longer than it.
    names : sequence of str, optional
        The names of the decisions, if `thetas` is an array.
    seed : int, default 0
        The seed of the posterior draws. Another moves the ends of an interval a little.
    shape : str, dict or sequence, optional
        What is known of how every reading answers a decision in the long term: "rising",
        "falling", or "diminishing" for a spend that brings more by less and less. Give one for all
        decisions, a dict by name or position, or one for each, with None where nothing is known.

    Returns
    -------
    HistoryFit
        Check its `identified` before you believe its answers: no warning is issued.

    Examples
    --------
    >>> import numpy as np, perfopt
    >>> rng = np.random.default_rng(0)
    >>> heat = rng.normal(20, 5, 100)
    >>> price = 2 + 0.1 * heat + rng.uniform(-1, 1, 100)  # dearer on hot days
    >>> sold = 80 + 3 * heat - 20 * price + rng.normal(0, 1, 100)
    >>> def lost_profit(theta, mu):
    ...     return -(theta["price"] - 1) * mu["sold"]
    >>> fit = perfopt.fit_history(
    ...     {"price": price}, {"sold": sold}, lost_profit, controls={"heat": heat}
    ... )
    >>> fit.best().round(1), fit.mu({"price": 4}, controls={"heat": 30}).value.round(-1)
    (array([4.]), array([90.]))
    """
    history = History.of(thetas, mus, controls, groups, steps, names)
    box = as_box(bounds, history.thetas.shape[1], history.theta_names)
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise PerfoptError(f"got {seed!r}; give a whole number, at least 0.", "seed")
    seasons = _seasons(period, candidate_periods, history.step.max(initial=0) + 1)
    loss, shapes = _objective(objective, history), _shapes(shape, history)
    # Its matrices are small: threads would only wait for each other, and change the rounding.
    with np.errstate(all="ignore"), threadpool_limits(1):
        return HistoryFit(Reaction(history, loss, shapes, seasons, seed), loss, box)  # type: ignore[arg-type]


def _objective(objective: Any, history: History) -> Objective | None:
    if objective is None:
        return ObservedLoss() if history.mus.shape[1] == 1 else None
    loss = with_names(as_objective(objective), history.theta_names, history.mu_names)
    for row in np.flatnonzero(history.read)[-1:]:  # later, an error would be taken for a NaN
        try:
            with np.errstate(all="ignore"):
                loss.loss(history.thetas[[row]], history.mus[[row]])
        except ArithmeticError:
            pass
        except (ValueError, LookupError) as error:
            if isinstance(error, PerfoptError):
                raise
            if "domain" not in str(error):
                problem = f"it fails on row {row} ({error}). Check that it takes these columns."
                raise PerfoptError(problem, "objective") from error
    return loss


def _shapes(given: Any, history: History) -> list[str | None]:
    d = history.thetas.shape[1]
    if isinstance(given, Mapping):
        places = {history.theta_names.place("shape", name, d): given[name] for name in given}
        given = [places.get(place) for place in range(d)]
    shapes = (
        list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given] * d
    )
    if len(shapes) != d:
        raise PerfoptError(
            f"has {len(shapes)} entries; give one for each of {d} decisions.", "shape"
        )
    for shape in shapes:
        if shape is not None and not (isinstance(shape, str) and shape in SHAPES):
            raise PerfoptError(unknown("shape", str(shape), SHAPES), "shape")
    return shapes


def _seasons(period: Any, candidates: Any, length: int) -> dict[float, float]:
    """The chance of each. A candidate that has not come round again could pass for drift."""
    candidates = candidates if isinstance(candidates, Iterable) else [candidates]
    given = [("candidate_periods", value) for value in candidates]
    seasons: dict[float, float] = {}
    for key, value in given + [("period", period)] * (period is not None):
        if not (isinstance(value, Real) and 2 <= float(value) < math.inf):
            raise PerfoptError(f"got {value!r}; give a number of steps, at least 2.", key)
        if key == "period":
            near = [
                other for other in seasons if abs(other / float(value) - 1) < priors.SAME_SEASON
            ]
            seasons = {other: chance for other, chance in seasons.items() if other not in near}
            seasons[float(value)] = priors.DECLARED_SEASON
        elif length >= priors.CANDIDATE_CYCLES * float(value):
            seasons[float(value)] = priors.CANDIDATE_SEASON
    return seasons
