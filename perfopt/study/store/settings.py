"""Settings in one order and one spelling, whatever the config's."""

import itertools
import json
import math
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from typing import Any

from perfopt.study.store.specs import GridSpec, Setting


def _place(value: Any) -> tuple[int, Any]:
    """None, then numbers, then text."""
    return (0, 0) if value is None else (1 + isinstance(value, str), value)


def values_in_order(values: Iterable[Any]) -> list[Any]:
    return sorted(dict.fromkeys(values), key=_place)


def in_order(settings: Iterable[Setting]) -> list[Setting]:
    """Each once, as a product of sorted values would have them."""
    by_place = {tuple(map(_place, setting.values())): setting for setting in settings}
    return [by_place[place] for place in sorted(by_place)]


def every_setting(grid: GridSpec) -> Iterator[Setting]:
    return (dict(zip(grid, each, strict=True)) for each in itertools.product(*grid.values()))


def values_tried(settings: Sequence[Setting]) -> GridSpec:
    return {key: values_in_order(each[key] for each in settings) for key in settings[0]}


def on_edge(setting: Setting, tried: GridSpec, limits: GridSpec) -> list[str]:
    """The keys of which a value beyond those tried might have done better still."""

    def is_at_an_end(key: str, value: Any) -> bool:
        numbers = [each for each in tried[key] if type(each) in (int, float)]
        nothing_beyond = (0, math.inf, *limits.get(key, ()))
        return (
            len(numbers) > 1 and value in (numbers[0], numbers[-1]) and value not in nothing_beyond
        )

    return [key for key in tried if is_at_an_end(key, setting[key])]


@lru_cache(maxsize=4096, typed=True)
def _item_json(key: str, value: Any) -> str:
    """JSON has no infinity, but its readers take 1e999 for one."""
    return f'"{key}": {"1e999" if value == math.inf else json.dumps(value)}'


def setting_json(setting: Setting) -> str:
    return "{" + ", ".join(itertools.starmap(_item_json, setting.items())) + "}"
