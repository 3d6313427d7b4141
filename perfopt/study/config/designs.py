"""Which settings an entry tries: a grid, a list of whole settings, or what a budget allows."""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from perfopt.algorithms.base import Algorithm, Grid
from perfopt.errors import PerfoptError
from perfopt.registry.validation import checked_grid, full_grid
from perfopt.study.config import limits
from perfopt.study.config.ranges import Range, checked_range
from perfopt.study.store.settings import every_setting, in_order, values_in_order, values_tried
from perfopt.study.store.specs import Setting

Given = dict[str, Any]  # an entry of a config's `algorithms`
Space = dict[str, list[Any] | Range]  # the values that each setting may take
POINTS_FOR_A_SETTING = 256  # of Sobol's sequence, before a space counts as exhausted


@dataclass(frozen=True)
class Design:
    """Its parts are grids that share no setting, and each is simulated by itself."""

    parts: list[Grid]
    is_listed: bool  # or else it is one whole grid
    tuned: frozenset[str]  # the keys of the algorithm's default grid
    defaults: Setting

    @cached_property
    def grid(self) -> Grid:
        """Every value that is tried."""
        keys = self.parts[0]
        return {k: values_in_order(v for part in self.parts for v in part[k]) for k in keys}

    @cached_property
    def size(self) -> int:
        return sum(map(_size, self.parts))

    def dims(self, grid: Grid) -> list[str]:
        """The settings that are tuned, or not at their default."""
        shown = (k for k in grid if k in self.tuned or grid[k] != [self.defaults.get(k)])
        return [key for key in shown if grid[key] != [None]]


def _whole_settings(given: Given) -> list[Given] | None:
    """An algorithm may have a setting of its own that is called `settings`."""
    items = given.get("settings")
    is_list = isinstance(items, list) and any(isinstance(each, dict) for each in items)
    return items if is_list else None


def algorithm_in(given: Given | None) -> Any:
    """What its key `algorithm` says, which may stand beside a list or in it. Or None."""
    holders = [given or {}, *(_whole_settings(given or {}) or [])]
    named = [each.get("algorithm") for each in holders if isinstance(each, dict)]
    first, *others = [name for name in named if name is not None] or [None]
    if any(name != first for name in others):
        raise PerfoptError("names several algorithms; give each an entry of its own.")
    return first


def _space(cls: type[Algorithm], given: Any) -> Space:
    if not isinstance(given, dict):
        raise PerfoptError(f"got {given!r:.60} in the list; write each setting as {{key: value}}.")
    space: Space = {}
    for key, value in given.items():
        if isinstance(value, dict):
            space[key] = checked_range(cls, key, value)
        elif value is not None and key != "algorithm":
            space |= checked_grid(cls, {key: value})
    return space


def checked_layer(cls: type[Algorithm], given: Given | None) -> tuple[Space, list[Space] | None]:
    """What it says of every setting, and its list of whole settings if it has one."""
    given = given or {}
    if (items := _whole_settings(given)) is not None:
        common = {key: value for key, value in given.items() if key != "settings"}
        return _space(cls, common), [_space(cls, item) for item in items]
    if "settings" in given and "settings" not in cls.parameter_types():
        raise PerfoptError("give a list of whole settings, as in [{lr: 0.1}, {lr: 1}], or a grid.")
    return _space(cls, given), None


def design_of(
    cls: type[Algorithm],
    told: Setting,
    layers: Iterable[Given | None],
    problem: tuple[int, int],
    budget: int | None,
) -> Design:
    """Each layer overrides those before it. `problem` is the length of θ, and the steps."""
    tuned, defaults = cls.default_grid(problem[0]), cls.defaults(*problem)
    spaces, is_listed = [tuned | _space(cls, told)], False
    for common, items in (checked_layer(cls, layer) for layer in layers):
        if items is None:
            spaces = [space | common for space in spaces]
        else:  # what a whole setting leaves out has its default, and not its default grid
            spaces, is_listed = [_space(cls, told) | common | item for item in items], True
    spaces = [_completed(cls, space, defaults) for space in spaces]
    if budget:
        parts = [values_tried([each]) for each in in_order(_within_budget(spaces, budget))]
    else:
        parts = list(_without_repeats([_finite(space) for space in spaces]))
    return Design(parts, is_listed or bool(budget), frozenset(tuned), defaults)


def _completed(cls: type[Algorithm], space: dict[str, Any], defaults: Setting) -> Space:
    """With every setting, in the order in which they are declared."""
    ranges = {key: value for key, value in space.items() if isinstance(value, Range)}
    grid = full_grid(cls, space | {key: each.low for key, each in ranges.items()}, defaults)
    return {key: ranges.get(key) or values_in_order(values) for key, values in grid.items()}


def _finite(space: Space) -> Grid:
    for key, values in space.items():
        if isinstance(values, Range):
            raise PerfoptError("a range needs a `tuning_budget`; add one, or list the values.", key)
    return {key: values for key, values in space.items() if isinstance(values, list)}


def _size(space: Space | Grid) -> Any:
    return math.prod(math.inf if isinstance(v, Range) else len(v) for v in space.values())


def _without_repeats(grids: list[Grid]) -> Iterator[Grid]:
    """One that overlaps an earlier one is broken up into the settings that are new."""
    for place, grid in enumerate(grids):
        earlier = [each for each in grids[:place] if _overlap(each, grid)]
        if not earlier:
            yield grid
            continue
        limits.refuse_above(limits.JOBS, _size(grid), "jobs", "List each setting only once.")
        singles = (values_tried([setting]) for setting in every_setting(grid))
        yield from (one for one in singles if not any(_overlap(one, each) for each in earlier))


def _overlap(first: Grid, second: Grid) -> bool:
    return all(any(value in second[key] for value in first[key]) for key in first)


def _within_budget(spaces: list[Space], budget: int) -> Iterator[Setting]:
    """A larger budget only adds settings, since each is a start of one fixed sequence."""
    grids = [_finite(space) for space in spaces if _size(space) < math.inf]
    candidates: Iterator[Setting] = itertools.chain(*map(every_setting, grids))
    if sum(map(_size, spaces)) > budget:
        spread = _space_filling(spaces, POINTS_FOR_A_SETTING * budget)
        candidates = itertools.chain(spread, candidates)
    seen = set()
    for setting in candidates:
        if (key := tuple(setting.values())) not in seen:
            seen.add(key)
            yield setting
        if len(seen) == budget:
            return


def _space_filling(spaces: list[Space], count: int) -> Iterator[Setting]:
    """Sobol's sequence, unscrambled and from the centre on, over the settings that vary."""
    from scipy.stats import qmc  # slow to import

    varying = [key for key in spaces[0] if any(_size({key: each[key]}) > 1 for each in spaces)]
    sequence = qmc.Sobol(len(varying) + (len(spaces) > 1), scramble=False)
    sequence.fast_forward(1)  # past the corner
    for _ in range(count):
        point = sequence.random(1)[0].tolist()
        space = _at(spaces, point.pop(0)) if len(spaces) > 1 else spaces[0]
        shares = dict(zip(varying, point, strict=True))
        yield {key: _at(values, shares.get(key, 0.0)) for key, values in space.items()}


def _at(values: list[Any] | Range, share: float) -> Any:
    return values.at(share) if isinstance(values, Range) else values[int(share * len(values))]
