"""Signs that the decisions in a log were not made independently of what moves the results.

These are plain partial correlations, apart from the fit: it cannot see what it was not given.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from perfopt.numerics.arrays import Array


@dataclass(frozen=True)
class ConfoundingScreen:
    """What is looked at, and what counts as a link.

    All by judgement. `benchmarks/advice.py` counts the false alarms and the misses that result.
    """

    most_rows: int = 8000  # the latest, which are plenty to see any link that matters
    fewest_rows_of_a_group: int = 100
    fewest_degrees_of_freedom: int = 12  # of a regression; with fewer, nothing is said
    lags: int = 3
    smoothing_rates: tuple[float, ...] = (0.5, 0.2)  # of moving averages, for slow reactions
    least_correlation: float = 0.15  # the least partial correlation that counts as a link
    strict_z: float = 2.8  # and its least distance from 0, in standard errors
    lenient_z: float = 2.0  # a column needs two links, and naming it wrongly does little harm
    rebound: float = 2.0  # a link this many times that of a step earlier is a second reaction
    copy_share: float = 0.9  # a column of which the decisions explain so much is their copy
    rounding_share: float = 1e-3  # of a variance: what an exact formula may leave unexplained
    largest_score: float = 3.0  # scores are winsorised here, so that an outlier makes no link
    variance_floor: float = 1e-6  # so that a wholly explained column has no link by rounding errors
    robust_share: float = 0.5  # of the heteroskedasticity-robust variance, so it seldom decides
    most_autocorrelation: float = 0.95  # keeps the variance of a correlation finite


SCREEN = ConfoundingScreen()


class LatestSteps(NamedTuple):
    """The latest steps of every group, each oldest first."""

    group: Array
    decisions: Array
    readings: Array
    fit_residuals: Array  # the readings less the fit
    context: Array  # controls and seasons, as numbers


class Link(NamedTuple):
    column: str
    strength: float
    decisions: Array  # which of them it moves with
    is_copy: bool  # of the decisions


def latest(groups: list[slice]) -> Array:
    """The places of the rows to look at: whole stretches, of as many groups as fit."""
    each = max(SCREEN.most_rows // len(groups), SCREEN.fewest_rows_of_a_group)
    places = [np.arange(max(part.start, part.stop - each), part.stop) for part in groups]
    return np.concatenate(places)[: SCREEN.most_rows]


def as_numbers(column: pd.Series) -> Array:
    """One column for a number, and one for each category of a text."""
    if column.dtype.kind in "fiub":
        return column.to_numpy(float)[:, None]
    return pd.get_dummies(column).to_numpy(float)


def confounders(rows: LatestSteps, unused: pd.DataFrame) -> Iterator[Link]:
    """Columns that move with both the decisions and the results."""
    decisions, readings = (_scores(part, rows.group) for part in (rows.decisions, rows.readings))
    context = _context(rows)
    reactions = [decisions, decisions**2, *_smoothed(decisions, rows.group)]
    # One column's categories are tried together, but the columns one at a time.
    parts = {name: _scores(as_numbers(unused[name]), rows.group) for name in unused}
    columns = np.nan_to_num(np.hstack([np.empty((len(decisions), 0)), *parts.values()]))
    owners = np.repeat(list(parts), [part.shape[1] for part in parts.values()])
    with_decisions = _links(columns, decisions, given=[context], least_z=SCREEN.lenient_z)
    with_results = _links(columns, readings, given=[context, *reactions], least_z=SCREEN.lenient_z)
    with_results = with_results.max(axis=1)
    # What merely copies the decisions has nothing of its own left to move with the results.
    beyond_decisions = _residuals(columns, np.hstack([context, decisions])).var(axis=0)
    beyond_context = _residuals(columns, context).var(axis=0)
    is_copy = beyond_decisions < (1 - SCREEN.copy_share) * beyond_context
    with_results[is_copy] = _links(columns, readings, [context]).max(axis=1)[is_copy]
    strength = with_results * with_decisions.max(axis=1)
    for name in parts:
        owned = owners == name
        strongest = strength[owned].max(initial=0)
        if strongest > 0 and not _restates(as_numbers(unused[name]), rows):
            yield Link(name, strongest, with_decisions[owned].any(axis=0), is_copy[owned].all())


def _restates(column: Array, rows: LatestSteps) -> bool:
    """Whether it is the result in another form, as takings are the price times what was sold."""
    whole = ~np.isnan(np.hstack([column, rows.readings])).any(axis=1)
    factors = np.hstack([np.ones((len(column), 1)), _standard(rows.decisions)])[whole]
    column, readings = _standard(column[whole]), _standard(rows.readings[whole])

    def follows(these: Array, those: Array) -> bool:
        products = (factors[:, :, None] * those[:, None]).reshape(len(those), -1)
        terms = np.hstack([factors, products])
        if len(terms) < terms.shape[1] + SCREEN.fewest_degrees_of_freedom:
            return False
        with_those = _residuals(these, terms).var(axis=0)
        without_those = _residuals(these, factors).var(axis=0)
        return bool((with_those < SCREEN.rounding_share * without_those).any())

    return column.shape[1] == 1 and (follows(column, readings) or follows(readings, column))


def _standard(values: Array) -> Array:
    spread = values.std(axis=0)
    return (values - values.mean(axis=0)) / np.where(spread > 0, spread, 1)


def following_earlier(rows: LatestSteps) -> Array:
    """Which decisions the last results foretell, beyond what the decisions' own past does."""
    decisions, readings = (_scores(part, rows.group) for part in (rows.decisions, rows.readings))
    before = _shifted(readings, rows.group, 1)
    return np.asarray(_links(decisions, before, _past(decisions, rows)).any(axis=1))


def following_coming(rows: LatestSteps) -> Array:
    """Which decisions foretell later results in a way that no gradual reaction explains.

    Those stay in the fit's residuals, or it takes them for a second reaction, after a pause.
    """
    decisions, readings, fit_residuals = (
        _scores(part, rows.group) for part in (rows.decisions, rows.readings, rows.fit_residuals)
    )
    past = _past(decisions, rows)
    later = [_shifted(fit_residuals, rows.group, -lag) for lag in range(1, SCREEN.lags + 1)]
    found = np.asarray(_links(decisions, np.hstack(later), past).any(axis=1))
    links, between = [_links(decisions, readings, past)], []
    for lag in range(1, SCREEN.lags + 2):
        between.append(_shifted(decisions, rows.group, -lag))
        links.append(_links(decisions, _shifted(readings, rows.group, -lag), past + between))
    for pause, second in pairwise(links[1:]):
        is_back = second > SCREEN.rebound * np.maximum(pause, SCREEN.least_correlation)
        found |= (is_back & (links[0] > pause)).any(axis=1)
    return found


def _past(decisions: Array, rows: LatestSteps) -> list[Array]:
    """All that may foretell a decision, or move the last result, without doing any harm."""
    lagged = [_shifted(decisions, rows.group, lag) for lag in range(1, SCREEN.lags + 1)]
    smoothed = _shifted(_smoothed(decisions, rows.group)[-1], rows.group, 1)
    controls_before = _shifted(_scores(rows.context, rows.group), rows.group, 1)
    return [_context(rows), np.nan_to_num(controls_before), *lagged, smoothed]


def _context(rows: LatestSteps) -> Array:
    time = _scores(np.arange(len(rows.group))[:, None], rows.group)
    return np.hstack([np.ones_like(time), time, np.nan_to_num(_scores(rows.context, rows.group))])


def _scores(values: Array, group: Array) -> Array:
    """Winsorised z-scores, about the group's own mean."""
    by_group = pd.DataFrame(values).groupby(group)
    spread = by_group.transform("std").to_numpy()
    centred = values - by_group.transform("mean").to_numpy()
    scores = centred / np.where(spread > 0, spread, np.inf)
    return scores.clip(-SCREEN.largest_score, SCREEN.largest_score)


def _shifted(values: Array, group: Array, lag: int) -> Array:
    return pd.DataFrame(values).groupby(group).shift(lag).to_numpy()


def _smoothed(values: Array, group: Array) -> list[Array]:
    """Exponentially weighted moving averages, the slowest last."""
    by_group = pd.DataFrame(values).groupby(group, sort=False)
    return [by_group.ewm(alpha=rate).mean().to_numpy() for rate in SCREEN.smoothing_rates]


def _residuals(values: Array, given: Array) -> Array:
    return values - given @ np.linalg.lstsq(given, values)[0]


def _links(
    these: Array, those: Array, given: list[Array], least_z: float = SCREEN.strict_z
) -> Array:
    """The size of the partial correlation of each pair of columns, or 0 where it does not count."""
    known = np.hstack(given)
    whole = ~np.isnan(np.hstack([these, those, known])).any(axis=1)
    count, no_links = whole.sum(), np.zeros((these.shape[1], those.shape[1]))
    rank = np.linalg.matrix_rank(known[whole]) if count else 0
    freedom, pairs = count - rank, no_links.size
    if freedom < SCREEN.fewest_degrees_of_freedom or not pairs:
        return no_links
    a = _unit_length(_residuals(these[whole], known[whole]))
    b = _unit_length(_residuals(those[whole], known[whole]))
    correlation = np.abs(a.T @ b)
    # The largest of so many independent z-scores is about sqrt(2 log pairs).
    needed_z = np.sqrt(least_z**2 + 2 * np.log(pairs))
    threshold = np.maximum(
        SCREEN.least_correlation, needed_z * np.sqrt(_null_variance(a, b, freedom))
    )
    return np.where(correlation > threshold, correlation, 0.0)


def _unit_length(columns: Array) -> Array:
    return columns / np.sqrt((columns**2).sum(axis=0) + SCREEN.variance_floor * len(columns))


def _null_variance(a: Array, b: Array, freedom: int) -> Array:
    """Of the correlation of each pair of columns of unit length, if they are unrelated."""
    # Two series with outliers in the same rows agree by accident more often.
    robust = (a**2).T @ b**2
    variance = np.maximum(1 / freedom, SCREEN.robust_share * robust)
    # So do two slow ones: this is Bartlett's formula for two AR(1) series.
    product = np.outer(_autocorrelation(a), _autocorrelation(b))
    product = product.clip(0, SCREEN.most_autocorrelation)
    return variance * (1 + product) / (1 - product)


def _autocorrelation(columns: Array) -> Array:
    """At lag 1, of columns of unit length."""
    return np.asarray((columns[1:] * columns[:-1]).sum(axis=0))
