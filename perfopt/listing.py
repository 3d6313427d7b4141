"""What `perfopt list` prints."""

from typing import Any

from tabulate import tabulate

from perfopt.parameters import Component
from perfopt.registry import Registry
from perfopt.validation import plain

D, STEPS = 5, 50


def _shown(value: Any) -> str:
    if isinstance(value := plain(value), list):
        return ", ".join(map(_shown, value))
    return f"{value:.4g}" if isinstance(value, float) else "null" if value is None else str(value)


def _block(cls: type[Component], defaults: dict[str, Any], grid: dict[str, Any]) -> str:
    rows = [
        (
            "",
            key,
            _shown(defaults.get(key, "(required)")),
            "grid: " * (key in grid) + _shown(grid.get(key, "")),
        )
        for key in cls.parameter_types()
    ]
    summary = (cls.__doc__ or "").strip().split("\n")[0]
    return f"{cls.name}: {summary}\n{tabulate(rows, tablefmt='plain', disable_numparse=True)}"


def listing(registry: Registry) -> str:
    algorithms = [registry.algorithms[name] for name in registry.algorithms.names]
    environments = [registry.environments[name] for name in registry.environments.names]
    blocks = [
        f"ALGORITHMS (defaults and grids for d = {D} and {STEPS} steps)",
        *(_block(cls, cls.defaults(D, STEPS), cls.default_grid(D)) for cls in algorithms),
        "ENVIRONMENTS",
        *(_block(cls, cls.class_defaults(), {}) for cls in environments),
    ]
    return "\n\n".join(blocks)
