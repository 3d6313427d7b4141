"""A range of a setting's values, such as `{log: [1e-3, 1]}`."""

import math
from dataclasses import dataclass
from typing import Any

from perfopt.algorithms.base import Algorithm
from perfopt.errors import PerfoptError, under
from perfopt.registry.validation import checked_grid

SCALES = ("log", "linear")
DIGITS = 3  # that a value keeps, so that a paper can quote it. A narrow range gets more


@dataclass(frozen=True)
class Range:
    low: float
    high: float
    is_log: bool

    def at(self, share: float) -> float:
        """The value that far along it. Each whole number gets a stretch of its own."""
        is_whole = isinstance(self.low, int)
        low, high = self.low, self.high + is_whole
        value = low * (high / low) ** share if self.is_log else low + share * (high - low)
        if is_whole:
            return min(math.floor(value), self.high)
        digits = DIGITS + max(0, round(math.log10(max(abs(low), abs(high)) / (high - low))))
        return min(max(float(f"{value:.{digits}g}"), low), high)


def checked_range(cls: type[Algorithm], key: str, given: dict[str, Any]) -> Range:
    scale, ends = next(iter(given.items()), (None, None))
    if len(given) != 1 or scale not in SCALES or not isinstance(ends, list) or len(ends) != 2:
        forms = " or ".join(f"{{{each}: [low, high]}}" for each in SCALES)
        raise PerfoptError(f"got {given!r:.60}; write a range as {forms}.", key)
    low, high = (checked_grid(cls, {key: [end]})[key][0] for end in ends)
    with under(key):
        if not all(type(end) in (int, float) and math.isfinite(end) for end in (low, high)):
            raise PerfoptError("a range needs finite numbers; list the values instead.")
        if not (low < high and math.isfinite(high - low)):
            raise PerfoptError(f"got {low:g} to {high:g}; put the lower end first.")
        if scale == "log" and not (low > 0 and math.isfinite(high / low)):
            raise PerfoptError("a logarithmic range must be above 0; raise it, or use `linear`.")
    return Range(low, high, scale == "log")
