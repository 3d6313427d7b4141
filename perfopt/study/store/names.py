"""The words in a file's name, before its digest. They are for people: nothing parses them."""

import re
from typing import Any

from perfopt.study.store.fingerprints import digest
from perfopt.study.store.specs import GridSpec

LONGEST = 80  # of each part, so that a whole name stays under the usual 255 bytes
REPEATING = r"(.+)\1{19,}$"  # Snakemake takes such a wildcard for endless recursion


def as_text(value: Any) -> str:
    if isinstance(value, list):
        return f"[{' '.join(map(as_text, value))}]"
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _safe(words: list[str]) -> str:
    """A hyphen stays only as a minus sign, since it also separates the parts of a name."""
    text = re.sub(r"([^A-Za-z0-9_.=+-]|-(?!\d))+", "_", "+".join(words))
    return re.sub(REPEATING, r"\1\1.etc", text[:LONGEST].rstrip("-"))


def file_name(name: str) -> str:
    """For an entry or a score. One that has to be respelled gets a digest, to stay its own."""
    is_fit = name.isidentifier() and not re.search(REPEATING, name)
    return name if is_fit else f"{_safe([name.replace('.', '_')])}.{digest(name)[:6]}"


def scenario_name(environment: str, swept: dict[str, Any]) -> str:
    """Such as linear+settle_steps=4."""
    return _safe([environment, *(f"{key}={as_text(value)}" for key, value in swept.items())])


def grid_name(grid: GridSpec, dims: list[str]) -> str:
    """Such as lr=0.1+wait=1..20. Single values come first: they tell a split grid's parts apart."""

    def short(value: Any) -> str:
        return f"{value:.3g}" if isinstance(value, float) and abs(value) < 1e3 else as_text(value)

    single = [f"{key}={short(grid[key][0])}" for key in dims if len(grid[key]) == 1]
    ranges = [f"{k}={short(grid[k][0])}..{short(grid[k][-1])}" for k in dims if len(grid[k]) > 1]
    return _safe(single + ranges) or "defaults"


def seeds_name(seeds: range) -> str:
    """Such as 0..4, with both ends included."""
    return f"{seeds[0]}..{seeds[-1]}" if len(seeds) > 1 else str(seeds[0])
