"""Find algorithms and environments by name: built in, in a named plug-in, or in any package."""

import sys
from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import Generic, NamedTuple, TypeVar

from perfopt.algorithms.base import Algorithm
from perfopt.environments._simulated import as_environment
from perfopt.environments.base import Environment
from perfopt.errors import PerfoptError, unknown
from perfopt.files.places import PACKAGE
from perfopt.parameters import Component
from perfopt.registry.plugin_files import described, load_plugin
from perfopt.registry.plugins import Plugin, classes_in, installed_packages, plugin_called

__all__ = [
    "MAY_BE_HIDDEN",
    "Catalogue",
    "Registry",
    "class_from",
    "described",
    "file_of",
    "load_plugin",
]

ComponentT = TypeVar("ComponentT", bound=Component)
# Built in since 0.1.0. A plug-in that has one of these names keeps it, and hides the built-in.
MAY_BE_HIDDEN = (
    *("bayes_opt", "dfo_lambda", "extremum_seeking"),
    *("fit_once", "retrain_last", "retrain_window", "retrain_all", "retrain_ridge"),
    *("greedy_sgd", "lazy_sgd", "rp_perf_gd", "performative_classifier"),
    *("fatigue", "fishery", "markov_pricing", "reactor", "shop"),
    *("crowd", "table_crowd", "gaussian_crowd"),
)


def file_of(cls: type) -> Path:
    return Path(str(sys.modules[cls.__module__].__file__))


class Unnamed(NamedTuple):
    """What the installed packages that `plugins` does not name have to offer."""

    offers: dict[str, list[tuple[type, Plugin]]]  # by the class's name
    faults: list[str]  # why some do not load


class Catalogue(Generic[ComponentT]):
    """The algorithms, or the environments, by name. A built-in is imported when asked for."""

    def __init__(self, base: type[ComponentT], plugins: dict[Plugin, list[type]]) -> None:
        self.base, self.kind = base, base.name
        folder = PACKAGE / f"{self.kind}s"
        names = {file.stem for file in folder.glob("[!_.]*.py")}
        names |= {file.parent.name for file in folder.glob("[!_.]*/__init__.py")}
        self.built_in = sorted(names - {"base", "troubles"})
        self.plugged: dict[str, type[ComponentT]] = {}
        self.origins: dict[type, Plugin] = {}  # of each class handed out that is not built in
        self._named = list(plugins)
        for plugin, classes in plugins.items():
            for cls in classes:
                if issubclass(cls, base):
                    self._plug(cls, plugin)

    def _plug(self, cls: type[ComponentT], plugin: Plugin) -> None:
        if cls.name in MAY_BE_HIDDEN and cls.name in self.built_in:
            self.built_in.remove(cls.name)
        if cls.name in self.names or not str(cls.name).isidentifier():
            raise PerfoptError(
                f"{plugin}: the {self.kind} name {cls.name!r} is taken, or is "
                "not made of letters, digits and _. Give the class another `name`."
            )
        self.plugged[cls.name], self.origins[cls] = cls, plugin

    @property
    def names(self) -> list[str]:
        """Those that join a leaderboard. Installing a package does not add to them."""
        return [*self.built_in, *self.plugged]

    @cached_property
    def unnamed(self) -> Unnamed:
        """This imports them all, so it waits until a name is found nowhere else."""
        found = Unnamed(defaultdict(list), [])
        named = {plugin.reference for plugin in self._named}
        for package in installed_packages():
            if package.reference in named:
                continue
            try:
                for cls in package.classes():
                    if issubclass(cls, self.base) and str(cls.name).isidentifier():
                        found.offers[cls.name].append((cls, package))
            except PerfoptError as error:
                found.faults.append(str(error))
        return found

    def __getitem__(self, name: str | type[Component]) -> type[ComponentT]:
        if isinstance(name, type) and issubclass(cls := as_environment(name), self.base):
            return cls
        if not isinstance(name, str):
            raise PerfoptError(unknown(self.kind, name, self.names))
        if name in self.plugged:
            return self.plugged[name]
        return self._built_in(name) if name in self.built_in else self._installed(name)

    def _built_in(self, name: str) -> type[ComponentT]:
        module = import_module(f"perfopt.{self.kind}s.{name}")
        for cls in classes_in(module):
            if issubclass(cls, self.base) and cls.name == name:
                return cls
        raise PerfoptError(f"{module.__file__} must define an {self.kind} whose name is {name!r}.")

    def _installed(self, name: str) -> type[ComponentT]:
        offers, faults = self.unnamed
        if name not in offers:
            notes = "".join(f" It may be because {fault}" for fault in faults)
            raise PerfoptError(unknown(self.kind, name, [*self.names, *offers]) + notes)
        if len(offers[name]) > 1:
            packages = " and ".join(str(package) for _, package in offers[name])
            raise PerfoptError(
                f"{packages} each have an {self.kind} {name!r}. Name one in `plugins`, or in "
                "Python pass the class."
            )
        cls, package = offers[name][0]
        self.origins[cls] = package
        return cls


def class_from(plugin: Plugin | None, base: type[ComponentT], name: str) -> type[ComponentT]:
    """The class that a registry once found there. The plug-in's other names do not matter."""
    if plugin is None:
        return Catalogue(base, {})[name]
    for cls in plugin.classes():
        if issubclass(cls, base) and cls.name == name:
            return cls
    raise PerfoptError(f"{plugin} no longer has the {base.name} {name!r}. Run the workflow again.")


class Registry:
    def __init__(self, plugins: Iterable[str | Path] = ()) -> None:
        """Each of `plugins` is the path of a file, or the name of an installed package."""
        loaded = {plugin: plugin.classes() for plugin in map(plugin_called, plugins)}
        self.plugins = list(loaded)
        self.algorithms = Catalogue(Algorithm, loaded)
        self.environments = Catalogue(Environment, loaded)
        for plugin, classes in loaded.items():
            if not any(map(self.origin, classes)):
                raise PerfoptError(
                    f"{plugin} defines no subclass of perfopt.Simulator, AskTell, Algorithm or "
                    "Environment; add one, or take it out of `plugins`."
                )

    def origin(self, cls: type) -> Plugin | None:
        """None for a built-in."""
        return self.algorithms.origins.get(cls) or self.environments.origins.get(cls)
