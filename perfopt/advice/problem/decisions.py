"""The values that a decision may take, as a problem file gives them."""

import math
from decimal import Decimal
from typing import Any, NamedTuple

from perfopt.errors import PerfoptError, under, unknown
from perfopt.files.cells import folded
from perfopt.files.column_kinds import truth
from perfopt.files.numbers import is_number, number
from perfopt.inputs.controls import LARGEST

FORMS = "[5, 9.5], {range: [5, 9.5], step: 0.5} or [no, yes]"
SHAPES = ("diminishing", "rising", "falling")
MOST_STEPS = 1e12  # in a range; smaller ones are lost in rounding


class Allowed(NamedTuple):
    low: float
    high: float
    step: float | None = None  # the values are then low, low + step... up to high
    words: tuple[str, str] | None = None  # for off and on, which are 0 and 1
    shape: str | None = None  # one of SHAPES: how the columns that react answer it


def amount(value: Any) -> float:
    """A number, or text such as 15% or $1,200."""
    found = number(value, ".") if isinstance(value, str) else None
    if found is None and type(value) in (int, float) and abs(value) < LARGEST:
        return float(value)
    if found is None:
        got = "nothing" if value is None else repr(value)
        raise PerfoptError(f"got {got}; give a finite number, such as 6.5 or 10%.")
    return found


def read_allowed(value: Any) -> Allowed:
    if isinstance(value, dict):
        return _by_keys(value)
    if not (isinstance(value, list) and len(value) == 2 and all(map(_is_word, value))):
        return Allowed(*_limits(value))
    words = [str(word).lower() if type(word) is bool else word for word in value]
    off, on = sorted(words, key=lambda word: truth(word) == 1)
    mean_the_same = truth(off) is not None and truth(off) == truth(on)
    if folded(off) == folded(on) or mean_the_same:
        raise PerfoptError(f"got {value!r}; give two different choices, as in [no, yes].")
    return Allowed(low=0.0, high=1.0, step=1.0, words=(off, on))


def switch_value(text: str, words: tuple[str, str]) -> float | None:
    """0 or 1 for either of `words`, and for any other spelling if they are a no and a yes."""
    if folded(text) in (plain := [folded(word) for word in words]):
        return float(plain.index(folded(text)))
    return truth(text) if truth(words[1]) else None


def held_value(value: Any, allowed: Allowed) -> float:
    if allowed.words:
        if (choice := switch_value(str(value), allowed.words)) is None:
            raise PerfoptError(f"got {value!r}; give {' or '.join(allowed.words)}.")
        return choice
    low, high, step, *_ = allowed
    if not low <= (held := amount(value)) <= high:
        raise PerfoptError(f"{held:g} must be within {low:g} to {high:g}.")
    if step and (_exact(held) - _exact(low)) % _exact(step):
        raise PerfoptError(f"{held:g} must be {low:g} plus a whole number of steps of {step:g}.")
    return held


def _is_word(value: Any) -> bool:
    """Not so 5k or inf, which are amounts that cannot be read."""
    if type(value) is not str:
        return type(value) is bool
    return value[:1].isalpha() and not is_number(value) and folded(value) not in ("inf", "infinity")


def _limits(value: Any) -> tuple[float, float]:
    if not isinstance(value, list) or len(value) != 2:
        raise PerfoptError(f"got {value!r}; give the lowest and the highest, as in {FORMS}.")
    low, high = map(amount, value)
    if not 0 < high - low < math.inf:
        raise PerfoptError(
            f"the lowest, {low:g}, must be below the highest, {high:g}. For one value, use `hold`."
        )
    return low, high


def _by_keys(given: dict[str, Any]) -> Allowed:
    for key in given:
        if key not in (keys := ("range", "step", "shape")):
            hint = "For whole numbers, write `step: 1`."
            raise PerfoptError(f"{unknown('key', key, keys)} {hint}")
    with under("range"):
        low, high = _limits(given.get("range"))
    if (shape := given.get("shape")) not in (None, *SHAPES):
        raise PerfoptError(unknown("shape", shape, SHAPES), "shape")
    if given.get("step") is None:
        return Allowed(low, high, shape=shape)
    with under("step"):
        step = amount(given["step"])
        # A step such as 1/3 can only be written rounded, and should still reach the top.
        count = math.floor((high - low) / step + 1e-9) if step > (high - low) / MOST_STEPS else 0
        if not count:
            raise PerfoptError(f"got {step:g}; give a step above 0, and up to {high - low:g}.")
    top_step = float(_exact(low) + count * _exact(step))
    return Allowed(low, min(high, top_step), step, shape=shape)


def _exact(value: float) -> Decimal:
    """As it was written, so that 1.09 + 11 * 0.1 is 2.19."""
    return Decimal(repr(value))
