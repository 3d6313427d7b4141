"""Check what the user passes, and standardise it."""

from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Integral, Real
from typing import Any, NamedTuple, SupportsIndex

import numpy as np
import pandas as pd
from sklearn.utils.multiclass import check_classification_targets

from perfopt.errors import PerfoptError, unknown
from perfopt.numerics.arrays import Array

NameOrPosition = str | SupportsIndex  # a column's name or position
SAME_COLUMNS = (
    "Every batch needs the first one's columns. In a pipeline, use a HashingVectorizer, or fit the "
    "vectoriser or encoder once and wrap it in scikit-learn's FrozenEstimator."
)
LONGEST_QUOTE = 40  # characters of a cell, in a message


class Units(NamedTuple):
    """The mean and standard deviation of each feature in the first batch.

    Released pickles name this class, and hold its fields by position.
    """

    centre: Array
    scale: Array

    @classmethod
    def of(cls, rows: Array, weights: Array) -> "Units":
        centre = np.average(rows, axis=0, weights=weights)
        scale = np.sqrt(np.average((rows - centre) ** 2, axis=0, weights=weights))
        constant = scale <= 1e-12 * np.abs(centre)  # but for rounding
        return cls(centre, np.where(constant, 1.0, scale))

    def rows(self, rows: Array) -> Array:
        standardised = rows - self.centre
        standardised /= self.scale
        return standardised

    def to_standard(self, coef: Array, intercept: float) -> Array:
        return np.append(coef * self.scale, intercept + coef @ self.centre)

    def to_user(self, model: Array) -> tuple[Array, float]:
        coef = model[:-1] / self.scale
        return coef, model[-1] - coef @ self.centre


@contextmanager
def refusing() -> Iterator[None]:
    """scikit-learn's messages are clear; give them the type of all our errors of input."""
    try:
        yield
    except PerfoptError:
        raise
    except ValueError as error:
        raise PerfoptError(str(error)) from None


def checked_alpha(alpha: Any) -> float:
    if not isinstance(alpha, Real) or not 0 <= float(alpha) < np.inf:
        raise PerfoptError(f"must be a number, zero or more, not {alpha!r}.", "alpha")
    return float(alpha)


def checked_threshold(threshold: Any, *key: str) -> float:
    if not isinstance(threshold, Real) or not 0 < float(threshold) < 1:
        raise PerfoptError(f"must be a probability between 0 and 1, not {threshold!r}.", *key)
    return float(threshold)


def checked_costs(costs: Any) -> tuple[float, float]:
    values = (
        list(costs) if isinstance(costs, list | tuple | np.ndarray) and np.iterable(costs) else []
    )
    if len(values) != 2 or not all(
        isinstance(one, Real) and 0 < float(one) < np.inf for one in values
    ):
        problem = f"must be two numbers above zero, (false_alarm, miss), not {costs!r}."
        raise PerfoptError(problem, "costs")
    return float(values[0]), float(values[1])


def refuse_other_width(X: Any, width: int, name: str) -> None:
    """In the words that scikit-learn's checks expect, and with the remedy."""
    shape: tuple[int, ...] = getattr(X, "shape", ())
    if len(shape) == 2 and shape[1] != width:
        raise PerfoptError(
            f"X has {shape[1]} features, but {name} is expecting {width} features as input. "
            + SAME_COLUMNS
        )


def refuse_text(X: Any) -> None:
    """scikit-learn would name the cell, but not its column."""
    if not isinstance(X, pd.DataFrame):
        return
    for name, column in X.select_dtypes(exclude=["number", "bool"]).items():
        if pd.api.types.is_datetime64_any_dtype(column):
            raise PerfoptError(f"the column {name!r} holds dates. Drop it, or give an age.", "X")
        try:
            column.astype(float)
        except (ValueError, TypeError):
            raise PerfoptError(
                f"the column {name!r} holds {_first_text(column)!r}, which is not a number. Drop "
                "it, or encode it with a vectoriser or a OneHotEncoder in a ColumnTransformer.",
                "X",
            ) from None


def _first_text(column: pd.Series) -> str:
    cells = column.dropna().astype(str)
    texts = cells[pd.to_numeric(cells, errors="coerce").isna()]
    return "".join(texts[:1])[:LONGEST_QUOTE]


def checked_weights(sample_weight: Any, size: int) -> Array:
    if sample_weight is None:
        return np.ones(size)
    weights = np.asarray(sample_weight, dtype=float)
    weights = np.full(size, weights) if weights.ndim == 0 else weights
    if weights.shape != (size,):
        problem = f"has shape {weights.shape}; give one weight for each of the {size} rows."
        raise PerfoptError(problem, "sample_weight")
    if not np.all(np.isfinite(weights) & (weights >= 0)):
        raise PerfoptError("must be finite, and zero or more.", "sample_weight")
    if not weights.any():
        raise PerfoptError("every weight is zero; give some rows a weight.", "sample_weight")
    return weights


def checked_labels(y: Array, weights: Array, known: Array | None) -> tuple[Array, Array]:
    """The two classes, and each row's as 0 or 1."""
    try:
        check_classification_targets(y)
        found = np.unique(y)
    except TypeError:
        raise PerfoptError("mixes kinds of label, or lacks some; mend those rows.", "y") from None
    classes = found if known is None else known
    if len(classes) > 2:
        raise PerfoptError(
            f"Only binary classification is supported. There are {len(classes)} classes; "
            "merge them into two."
        )
    strangers = [label for label in found.tolist() if label not in classes.tolist()]
    if strangers:
        raise PerfoptError(f"holds {strangers[0]!r}, but the classes are {classes.tolist()}.", "y")
    present = np.unique(y[weights > 0]).tolist()
    if len(present) < 2:
        raise PerfoptError(
            f"holds only one class, {present[0]!r}. A batch needs both; join it to the next.", "y"
        )
    return classes, (y == classes[1]).astype(int)


def movable_features(immutable: Any, names: Array | None, width: int) -> Array:
    movable = np.ones(width, dtype=bool)
    if immutable is None:
        return movable
    is_single = np.ndim(immutable) == 0 and not isinstance(immutable, set | frozenset)
    for feature in [immutable] if is_single else immutable:
        if isinstance(feature, str) and names is not None:
            if feature not in names:
                raise PerfoptError(unknown("feature", feature, names), "immutable")
            movable[names == feature] = False
        elif _is_position(feature, width):
            movable[int(feature)] = False
        else:
            raise PerfoptError(
                f"{feature!r} is not a column. Give positions from 0 to {width - 1}, or the "
                "names of a DataFrame's columns.",
                "immutable",
            )
    return movable


def _is_position(value: Any, width: int) -> bool:
    return (
        isinstance(value, Integral)
        and not isinstance(value, bool)
        and value in range(-width, width)
    )
