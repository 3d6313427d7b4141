"""The config's `figures`, checked before any job starts."""

import logging
import warnings
from collections.abc import Collection, Iterable
from typing import Any, cast

from perfopt.errors import PerfoptError, under, unknown
from perfopt.study.config.layers import Layers
from perfopt.study.config.schema import Figures, Style
from perfopt.study.store.specs import FigureSpec


def checked_figures(figures: Figures, layers: Layers, entries: Collection[str]) -> FigureSpec:
    """`entries` are the names of all that the config could run."""
    by_name = {name: each for name, each in figures.by_name.items() if each}
    places = {(): figures} | {("by_name", name): each for name, each in by_name.items()}
    for place, section in places.items():
        with under("figures", *place, "algorithms"):
            _check_entries(section.algorithms, entries)
    with under("figures", "style"):
        style = [_checked_style(each, layers) for each in figures.style]
    checked = figures.model_copy(update={"style": style, "by_name": by_name})
    return cast(FigureSpec, checked.model_dump(exclude_none=True))


def _check_entries(names: Iterable[str] | None, entries: Collection[str]) -> None:
    if names == []:
        raise PerfoptError("the list is empty; name some, or leave the key out.")
    for name in names or []:
        if name not in entries:
            raise PerfoptError(unknown("algorithm", name, entries))


def _checked_style(style: Style, layers: Layers) -> Style:
    import matplotlib.style  # slow to import, and most studies do without it

    if isinstance(style, dict):
        _check_settings(style)
    elif (path := layers.locate(style)).is_file():
        _check_file(str(path))
        return str(path)
    elif style not in (names := [*matplotlib.style.available, "default"]):
        raise PerfoptError(f"there is no such file, and it is an {unknown('style', style, names)}")
    return style


def _check_settings(settings: dict[str, Any]) -> None:
    from matplotlib import RcParams, rcParams

    for key, value in settings.items():
        if key not in rcParams:
            raise PerfoptError(unknown("Matplotlib setting", key, rcParams), key)
        try:
            RcParams({key: value})
        except (ValueError, TypeError, RuntimeError) as error:
            problem = str(error).removeprefix(f"Key {key}: ").removesuffix(".")
            raise PerfoptError(f"{problem}; correct it.", key) from None


def _check_file(path: str) -> None:
    """Matplotlib only logs a line that it cannot use."""
    from matplotlib import rc_params_from_file

    def refuse(record: logging.LogRecord) -> bool:
        problem = " ".join(record.getMessage().split()).partition(" You probably")[0]
        raise PerfoptError(f"{problem.removesuffix('.')}. Correct that line.")

    logging.getLogger("matplotlib").addFilter(refuse)
    try:
        with warnings.catch_warnings(action="ignore"):
            rc_params_from_file(path, use_default_template=False)
    finally:
        logging.getLogger("matplotlib").removeFilter(refuse)
