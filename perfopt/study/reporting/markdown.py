"""Markdown in which a user's text stays text."""

import html
import math
import re
from collections.abc import Iterable

from perfopt.simulation.scores import MeanAndError


def text(value: str) -> str:
    # An underscore inside a word is no emphasis, and reads better unescaped.
    special = r"[\\`*\[\]|#$~!@]|(?<![^\W_])_|_(?![^\W_])|:(?=//)"
    return html.escape(re.sub(special, r"\\\g<0>", " ".join(value.split())), quote=False)


def page(*blocks: object) -> str:
    return "\n\n".join(map(str, blocks)) + "\n"


def table(header: Iterable[str], rows: Iterable[Iterable[object]]) -> str:
    names = list(header)
    lines = [names, ["---"] * len(names), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def plus_minus(value: MeanAndError, spec: str = ".4g") -> str:
    if math.isnan(value.mean):
        return ""
    if not math.isfinite(value.sem):
        return f"{value.mean:{spec}}"
    if spec.endswith("g"):
        to_two_digits = float(f"{value.sem:.2g}")
        return f"{value.mean:{spec}} ± {to_two_digits:g}"
    return f"{value.mean:{spec}} ± {value.sem:{spec}}"


def percent(share: float, digits: int = 2) -> str:
    if math.isinf(share):
        return "∞"
    return (
        f"{share:z.{digits}%}" if share < 1 else f"{share:,.0%}" if share < 1e3 else f"{share:.0e}×"
    )
