"""The package in which plug-in files are loaded. Importing it lets a process find them by name.

A spawned pool, or joblib, hands a plug-in's function to a new Python by the name of its module.
"""

import os
import sys
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType

from perfopt.registry.plugin_files import load_plugin, package_of, variable_for

__path__: list[str] = []


class _Finder:
    """Of the folders and files that a parent process has loaded. It is their loader too."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        place = os.environ.get(variable_for(name)) if name.startswith(f"{__name__}.") else None
        return ModuleSpec(name, self, origin=place) if place else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        place = Path(str(spec.origin))
        return sys.modules[package_of(str(place))] if place.is_dir() else load_plugin(place)

    def exec_module(self, module: ModuleType) -> None:
        """`load_plugin` has run it."""


sys.meta_path.append(_Finder())
