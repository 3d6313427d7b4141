"""What a decision's logged values suggest about those that it may take."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from perfopt.numerics.arrays import Array


@dataclass(frozen=True)
class LimitGuessing:
    """All by judgement."""

    steps: tuple[float, ...] = (1.0, 0.5, 0.25, 0.1, 0.05)  # that prices and counts keep to
    most_steps: int = 30  # in a range
    rows_for_a_value: int = 2  # values must come again so often to suggest steps
    parts_of_range: int = 10  # limits are rounded to the power of ten below one part
    around: float = 0.2  # of a decision that has had one value only: the range to either side
    off_share: float = 0.3  # of zeros, with which the last row is no fair comparison
    rare_share: float = 0.05  # fewer blanks, or negative values, are taken for accidents


GUESSING = LimitGuessing()


def means_zero_by_blank(logged: pd.Series) -> bool:
    """Whoever writes 0 in some rows means something else by a blank."""
    return bool(logged.isna().mean() > max(GUESSING.rare_share, logged.eq(0).mean()))


def comes_in_bursts(logged: pd.Series) -> bool:
    return bool(logged.eq(0).mean() > GUESSING.off_share and logged.nunique() > 2)


def limits_in_yaml(
    logged: pd.Series, is_price: bool, are_percentages: bool, shape: str | None = None
) -> str:
    """
    >>> print(limits_in_yaml(pd.Series([1.09, 1.29, 1.19] * 2), True, False))
    {range: [1.09, 1.29], step: 0.1}
    >>> print(limits_in_yaml(pd.Series([0.013, 0.287]), False, True))
    [1%, 29%]
    """
    if logged.lt(0).mean() < GUESSING.rare_share:  # refunds and corrections
        logged = logged.clip(lower=0)
    tried = np.unique(logged.dropna() if logged.count() else [0.0])
    if set(tried) <= {0, 1} and not (is_price or are_percentages):
        return "[no, yes]"
    tried, unit = (tried * 100, "%") if are_percentages else (tried, "")
    come_again = logged.count() >= GUESSING.rows_for_a_value * len(tried)
    step = _step(tried) if come_again else None
    low, high = tried[[0, -1]] if step else _rounded_outward(tried[0], tried[-1], is_price)
    limits = f"[{low:.12g}{unit}, {high:.12g}{unit}]"
    more = (f", step: {step:g}{unit}" if step else "") + (f", shape: {shape}" if shape else "")
    return f"{{range: {limits}{more}}}" if more else limits


def _step(tried: Array) -> float | None:
    for step in GUESSING.steps:
        counts = (tried - tried[0]) / step
        are_whole = np.allclose(counts, counts.round(), rtol=0)
        if are_whole and 1 <= counts[-1].round() <= GUESSING.most_steps:
            return step
    return None


def _rounded_outward(low: float, high: float, is_price: bool) -> tuple[float, float]:
    if math.isclose(low, high, abs_tol=1e-100):
        if low:
            low, high = low - GUESSING.around * abs(low), high + GUESSING.around * abs(high)
        else:
            low, high = 0, 1
    grain = _power_of_ten_below((high - low) / GUESSING.parts_of_range)
    # A price of 0.4 among others up to 90 must not become 0, which has no logarithm.
    fine = min(grain, _power_of_ten_below(low)) if is_price and low > 0 else grain
    return math.floor(low / fine + 1e-9) * fine, math.ceil(high / grain - 1e-9) * grain


def _power_of_ten_below(value: float) -> float:
    return 10.0 ** math.floor(math.log10(value))
