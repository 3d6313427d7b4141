"""Where a user's algorithms and environments come from: a file, or an installed package."""

import re
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

from perfopt.environments._simulated import as_environment
from perfopt.errors import PerfoptError, unknown
from perfopt.registry.plugin_files import described, load_plugin

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

GROUP = "perfopt.plugins"


def classes_in(module: ModuleType) -> list[type]:
    """The public classes that it defines, itself or in a submodule."""
    return _defined_under(module.__name__, vars(module).values())


def _defined_under(home: str, items: Any) -> list[type]:
    classes = dict.fromkeys(item for item in items if isinstance(item, type))
    own = [cls for cls in classes if f"{cls.__module__}.".startswith(f"{home}.")]
    return [as_environment(cls) for cls in own if not cls.__name__.startswith("_")]


@dataclass(frozen=True)
class PluginFile:
    path: Path

    @property
    def reference(self) -> str:
        return str(self.path)

    def __str__(self) -> str:
        return str(self.path)

    def classes(self) -> list[type]:
        return classes_in(load_plugin(self.path))


@dataclass(frozen=True)
class PluginPackage:
    reference: str  # the distribution's name
    version: str
    entry_points: tuple["EntryPoint", ...]

    def __str__(self) -> str:
        return f"{self.reference} {self.version}"

    def is_called(self, name: str) -> bool:
        """By pip's name for it, by an entry point's, or by the module's."""
        names = [self.reference]
        for entry in self.entry_points:
            names += [entry.name, entry.module]
        return _normalised(name) in map(_normalised, names)

    def classes(self) -> list[type]:
        found = []
        for entry in self.entry_points:
            try:
                loaded = entry.load()
            except (Exception, SystemExit) as error:
                raise PerfoptError(
                    f"the package {self} does not load: {described(error)}. Mend or reinstall it."
                ) from None
            items = vars(loaded).values() if isinstance(loaded, ModuleType) else [loaded]
            found += _defined_under(entry.module.partition(".")[0], items)
        return list(dict.fromkeys(found))


Plugin = PluginFile | PluginPackage


def _normalised(name: str) -> str:
    return re.sub(r"[-_.]+", "-", name).lower()


def installed_packages() -> list[PluginPackage]:
    """Those that declare an entry point in GROUP. None of them is imported."""
    from importlib import metadata  # slow to import, and most jobs do without it

    found: dict[str, PluginPackage] = {}
    for distribution in metadata.distributions():
        try:
            if entries := tuple(distribution.entry_points.select(group=GROUP)):
                package = PluginPackage(distribution.name, distribution.version, entries)
                found.setdefault(_normalised(package.reference), package)
        except (TypeError, ValueError, KeyError):  # damaged metadata, of any package at all
            continue
    return [found[name] for name in sorted(found)]


def plugin_called(name: str | Path) -> Plugin:
    """The file at that path, or else the installed package of that name."""
    path = Path(name)
    if path.is_file() or path.suffix == ".py" or len(path.parts) != 1:
        return PluginFile(path.resolve())
    packages = installed_packages()
    called = [
        package for package in packages if _normalised(package.reference) == _normalised(path.name)
    ]
    called = called or [package for package in packages if package.is_called(path.name)]
    if len(called) > 1:
        raise PerfoptError(f"{name} could be {' or '.join(map(str, called))}; give pip's name.")
    if not called:
        problem = unknown("package", path.name, [package.reference for package in packages])
        raise PerfoptError(f"{name} is not a file, and is an {problem} Install it, or give a path.")
    return called[0]
