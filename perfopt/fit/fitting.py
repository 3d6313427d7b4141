"""`perfopt.fit_history`."""

import math
from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any

import numpy as np

from perfopt.errors import PerfoptError
from perfopt.fit import priors
from perfopt.fit.history import History
from perfopt.fit.reaction import Reaction
from perfopt.fit.result import HistoryFit
from perfopt.inputs.bounds import as_box
from perfopt.inputs.objective import as_objective, with_names
from perfopt.objectives.base import Objective
from perfopt.objectives.observed import ObservedLoss


def fit_history(
    thetas: Any,
    mus: Any,
    objective: Any = None,
    *,
    controls: Any = None,
    groups: Any = None,
    steps: Any = None,
    bounds: Any = None,
    period: float | None = None,
    candidate_periods: Iterable[float] = (),
    names: Sequence[str] | None = None,
    seed: int = 0,
) -> HistoryFit:
    """Fit how people react, once, to all the rows of a history, oldest first.

    `thetas` are the decisions and `mus` the readings, with NaN for none. Each is an array, a
    DataFrame, a dict of columns or a list of dicts; `names` names an array's decisions. `objective`
    is an `Objective` or R(theta, mu), and by default the one reading is the loss.

    `controls` are what else was recorded. `groups` has each row's store or region. `steps` has its
    time as a whole number; by default no step is absent, and all groups end together. `period` is
    the length of a season, and `candidate_periods` are lengths that one may have.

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
    loss = _objective(objective, history)
    with np.errstate(all="ignore"):
        return HistoryFit(Reaction(history, loss, seasons, seed), loss, box)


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
