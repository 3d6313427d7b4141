"""Read the model that was in force as a linear rule: a row was flagged if its score was above 0."""

import copy
from collections.abc import Iterator
from contextlib import suppress
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import expit, logit
from sklearn.exceptions import NotFittedError
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler

from perfopt.errors import PerfoptError
from perfopt.numerics.arrays import Array
from perfopt.rows.inputs import Units, checked_threshold

READ_ROWS = 10_000  # on which a classifier's scores and decisions are read
PROBES_AT_ONCE = 1000
LINEAR_TOLERANCE = 1e-4  # allows for single precision
SCALED_RATIO = 3.0  # by judgement: gaming changes the features' spread too
LOST_THRESHOLD = (
    "The deployed model has a threshold of its own, but this one will flag above 0.5. Give it "
    "threshold= or costs=."
)
WANTED = "give a fitted classifier or pipeline, or (coef, intercept), or those and a threshold."


class Rule(NamedTuple):
    """In the user's units."""

    coef: Array
    intercept: float  # of the log odds
    cutoff: float  # the log odds above which a row was flagged
    note: str | None = None
    is_log_odds: bool = True  # if not, the scores' scale means nothing

    @property
    def has_own_threshold(self) -> bool:
        """That of an approximation is ours."""
        return bool(self.cutoff) and not self.note


def deployed_rule(deployed: Any, X: Any, rows: Any, classes: Array, threshold: float) -> Rule:
    """`rows` is `X` as numbers. `threshold` goes with weights that bring none of their own."""
    if not any(hasattr(deployed, name) for name in ("decision_function", "predict_proba")):
        return _from_weights(deployed, X, rows.shape[1], threshold)
    theirs = np.asarray(getattr(deployed, "classes_", classes)).tolist()
    if theirs != classes.tolist():
        raise PerfoptError(f"has the classes {theirs}, not {classes.tolist()}.", "deployed")

    some = slice(None, None, rows.shape[0] // READ_ROWS + 1)
    rows = rows[some]
    reader, scores = _reader(deployed, X.iloc[some] if hasattr(X, "iloc") else rows)
    flagged = reader.flags(classes[1])
    if weights := _probed(reader, rows, scores):
        cutoff = _cutoff(deployed, scores, flagged)
        return Rule(*weights, cutoff, is_log_odds=hasattr(deployed, "predict_proba"))
    return _distilled(rows, scores, flagged, type(list(_layers(deployed))[-1]).__name__)


def _from_weights(deployed: Any, X: Any, width: int, threshold: float) -> Rule:
    try:
        given = (deployed.coef_, deployed.intercept_) if hasattr(deployed, "coef_") else deployed
        coef, intercept, threshold = given if len(given) == 3 else (*given, threshold)
        if hasattr(coef, "reindex") and hasattr(X, "columns"):
            coef = coef.reindex(X.columns)
        coef, intercept = np.asarray(coef, float).ravel(), np.asarray(intercept, float).item()
    except (TypeError, ValueError):
        raise PerfoptError(WANTED, "deployed") from None
    if len(coef) != width or not np.isfinite([*coef, intercept]).all():
        raise PerfoptError(f"needs a finite weight for each of the {width} features.", "deployed")
    return Rule(coef, intercept, logit(checked_threshold(threshold, "deployed", "threshold")))


class _Reader(NamedTuple):
    """A classifier, and rows in the form that it takes."""

    classifier: Any
    X: Any

    def formed(self, points: Any) -> Any:
        names = getattr(self.classifier, "feature_names_in_", None)
        if names is None or sparse.issparse(points):
            return points.to_numpy() if hasattr(points, "to_numpy") else points
        return pd.DataFrame(points, columns=list(getattr(self.X, "columns", names)))

    def scores(self, X: Any) -> Array:
        if hasattr(self.classifier, "decision_function"):
            return np.ravel(self.classifier.decision_function(X)).astype(float)
        return logit(np.asarray(self.classifier.predict_proba(X), float)[:, 1])

    def flags(self, label: Any) -> Array:
        if hasattr(self.classifier, "predict"):
            return np.ravel(self.classifier.predict(self.X)) == label
        return self.scores(self.X) > 0


def _reader(deployed: Any, X: Any) -> tuple[_Reader, Array]:
    """The rows may have been through a pipeline's first steps already. Then the rest is read."""
    errors = []
    for classifier in _tails(deployed, X):
        try:
            reader = _Reader(classifier, X)
            if not (hasattr(X, "columns") and hasattr(classifier, "feature_names_in_")):
                reader = _Reader(classifier, reader.formed(X))
            return reader, reader.scores(reader.X)
        except NotFittedError:
            raise PerfoptError(f"is not fitted; {WANTED}", "deployed") from None
        except (ValueError, TypeError, LookupError, AttributeError) as error:
            errors.append(" ".join(str(error).split()).rstrip("."))
    raise PerfoptError(
        f"cannot score these rows ({errors[0]}). Give a model that takes the columns of X.",
        "deployed",
    )


def _tails(deployed: Any, X: Any) -> list[Any]:
    """The classifier, and then with ever fewer of a pipeline's first steps."""
    if isinstance(deployed, Pipeline):
        first = int(len(deployed) > 1 and _has_scaled(deployed[0], X))
        return [deployed[start:] for start in range(first, len(deployed))]
    inner = list(_layers(deployed))[1:2]
    if not inner or not isinstance(inner[0], Pipeline):
        return [deployed]
    wrappers = []
    for tail in _tails(inner[0], X):
        wrappers.append(wrapper := copy.copy(deployed))
        wrapper.estimator = wrapper.estimator_ = tail
        if len(tail) < len(inner[0]):
            vars(wrapper).pop("feature_names_in_", None)
    return wrappers


def _has_scaled(step: Any, X: Any) -> bool:
    """A scaler would take its own output too. So see whether the rows look more like that."""
    scaler = step.estimator if isinstance(step, FrozenEstimator) else step
    if not isinstance(scaler, StandardScaler) or sparse.issparse(X):
        return False
    scale = getattr(scaler, "scale_", None)
    if scale is None or len(scale) != X.shape[1]:
        return False
    spread = np.asarray(X, float).std(axis=0)
    varies = spread > 0
    as_input, as_output = (np.abs(np.log(spread[varies] / one)).sum() for one in (scale[varies], 1))
    return bool(as_input > SCALED_RATIO * as_output + 1)


def _layers(deployed: Any) -> Iterator[Any]:
    """The classifier, and those that it wraps."""
    yield deployed
    if isinstance(deployed, Pipeline):
        yield from _layers(deployed[-1])
    elif hasattr(deployed, "response_method"):  # scikit-learn's classifiers with a threshold
        yield from _layers(getattr(deployed, "estimator_", deployed.estimator))


def _probed(reader: _Reader, rows: Any, scores: Array) -> tuple[Array, float] | None:
    """Read the weights off its scores, so that a scaler counts too. None if it is not linear."""
    centre, steps = np.zeros(rows.shape[1]), np.ones(rows.shape[1])
    if not sparse.issparse(rows):
        centre, steps = Units.of(rows, np.ones(len(rows)))
    probes = _probes(centre, steps, sparse.issparse(rows))
    # An encoder of categories refuses the probes, and a tree's scores may be infinite.
    with suppress(ValueError), np.errstate(invalid="ignore"):
        *beside, at_centre = np.concatenate([reader.scores(reader.formed(one)) for one in probes])
        coef = (beside - at_centre) / steps
        intercept = at_centre - coef @ centre
        if np.allclose(rows @ coef + intercept, scores, LINEAR_TOLERANCE, LINEAR_TOLERANCE):
            return coef, intercept
    return None


def _probes(centre: Array, steps: Array, is_sparse: bool) -> Iterator[Any]:
    """A step from the centre in each feature, and then the centre. A few at a time."""
    offsets = sparse.diags_array(steps, shape=(len(steps) + 1, len(steps)), format="csr")
    if is_sparse:
        yield offsets
        return
    for start in range(0, len(steps) + 1, PROBES_AT_ONCE):
        yield centre + offsets[start : start + PROBES_AT_ONCE].toarray()


def _cutoff(deployed: Any, scores: Array, flagged: Array) -> float:
    """The threshold that it declares, if its decisions agree. Otherwise, one that they agree on."""
    low, high = scores[~flagged].max(initial=-np.inf), scores[flagged].min(initial=np.inf)
    names = "threshold_", "best_threshold_", "threshold"
    values = [getattr(layer, name, None) for layer in _layers(deployed) for name in names]
    declared = [float(value) for value in values if isinstance(value, Real)]
    as_log_odds = [float(logit(value)) for value in declared if 0 < value < 1]
    for cutoff in (*as_log_odds, *declared, 0.0):
        if low - LINEAR_TOLERANCE <= cutoff <= high + LINEAR_TOLERANCE:
            return cutoff
    return float(np.mean([end for end in (low, high) if np.isfinite(end)]))


def _distilled(rows: Any, scores: Array, flagged: Array, name: str) -> Rule:
    """The logistic regression that is nearest to its probabilities, and flags as many rows."""
    scaler = StandardScaler(with_mean=not sparse.issparse(rows)).fit(rows)
    stack = sparse.vstack if sparse.issparse(rows) else np.vstack
    twice, labels = stack([scaler.transform(rows)] * 2), np.repeat([0, 1], len(scores))
    student = LogisticRegression(solver="newton-cg")
    student.fit(twice, labels, sample_weight=expit(np.append(-scores, scores)))
    coef = student.coef_[0] / scaler.scale_
    intercept = student.intercept_[0] - coef @ scaler.mean_ * scaler.with_mean
    linear = rows @ coef + intercept
    cutoff = float(np.quantile(linear, 1 - flagged.mean()))
    note = (
        f"The deployed {name} is not linear, so it is approximated by a linear model that makes "
        f"the same decision on {np.mean((linear > cutoff) == flagged):.0%} of these rows."
    )
    return Rule(coef, intercept, cutoff, note)


def as_log_odds(rule: Rule, rows: Any, labels: Array) -> Rule:
    """Platt scaling, for a model without probabilities. Gaming flattens it, so never shrink."""
    if rule.is_log_odds:
        return rule
    scores = (rows @ rule.coef)[:, None]
    stretch = max(float(LogisticRegression().fit(scores, labels).coef_[0, 0]), 1)
    return Rule(stretch * rule.coef, stretch * rule.intercept, stretch * rule.cutoff)
