"""Who takes part in an experiment, under which name, and what the config says of its settings."""

from collections.abc import Iterator
from typing import NamedTuple

from perfopt.algorithms.base import Algorithm
from perfopt.errors import PerfoptError, under
from perfopt.registry import Registry
from perfopt.study.config.designs import Given, algorithm_in, checked_layer
from perfopt.study.config.layers import Layers
from perfopt.study.config.schema import Config, Grids
from perfopt.study.config.suite import hidden_built_ins, without

LEADERBOARD = "leaderboard"
LONGEST_NAME = 60


class Entrant(NamedTuple):
    name: str
    algorithm: type[Algorithm]
    layers: tuple[Given | None, ...]  # each overrides those before it
    is_named: bool  # by the experiment, and so refused if it cannot run there


class Entrants:
    def __init__(self, layers: Layers, config: Config, registry: Registry) -> None:
        self._layers, self._algorithms = layers, registry.algorithms
        self._on_leaderboard = config.leaderboard.algorithms
        self._run = config.run
        self.classes: dict[str, type[Algorithm]] = {}  # of each entry checked so far
        self.check(self._on_leaderboard, LEADERBOARD, "algorithms")
        hidden = hidden_built_ins(registry)
        self._scaled = {
            name: without(hidden, grids)
            for name, grids in config.grids.items()
            if grids and name not in hidden
        }
        for world, grids in self._scaled.items():
            with under("grids", world):
                registry.environments[world]
            self.check(grids, "grids", world)
            for name in (name for name in grids if self.is_alias(name, grids[name])):
                problem = "only an algorithm has a default grid; put this under `algorithms`."
                raise PerfoptError(problem, "grids", world, name)

    @property
    def leaderboard_is_a_list(self) -> bool:
        return isinstance((self._layers.content.get(LEADERBOARD) or {}).get("algorithms"), list)

    def check(self, grids: Grids, *key: str) -> None:
        """`key` is where they are in the config."""
        for name, given in grids.items():
            if given is None and self._layers.user_gives(*key, name, "algorithm"):
                continue  # one file takes out what another put in
            with under(*key, name):
                self.classes[name] = cls = self.class_of(name, given)
                checked_layer(cls, given)

    def is_alias(self, name: str, given: Given | None) -> bool:
        return self._algorithm_name(name, given) != name

    def _algorithm_name(self, name: str, given: Given | None) -> str:
        named = algorithm_in(given) or algorithm_in(self._on_leaderboard.get(name))
        return name if named is None else str(named)

    def class_of(self, name: str, given: Given | None) -> type[Algorithm]:
        if not self.is_alias(name, given):
            return self._algorithms[name]
        if name in self._algorithms.names:
            raise PerfoptError(f"{name} is another algorithm; give this entry a name of its own.")
        # Tables are opened in spreadsheets, where = + - and @ begin a formula.
        if not (name[:1].isalnum() and name.isprintable() and len(name) <= LONGEST_NAME):
            raise PerfoptError(
                f"name this entry with at most {LONGEST_NAME} characters, on one line, starting "
                "with a letter or digit."
            )
        with under("algorithm"):
            return self._algorithms[self._algorithm_name(name, given)]

    def of(
        self, experiment: str, named: Grids, world: str, open_to_all: bool, in_suite: bool
    ) -> Iterator[Entrant]:
        own, others = self._own_and_others(experiment, named, open_to_all or in_suite, in_suite)
        for name, given in sorted((others | own).items()):
            cls = self.class_of(name, given)
            scaled = self._scaled.get(world, {}).get(cls.name)
            layers: tuple[Given | None, ...]
            if name not in own:
                # The leaderboard's grids are for unit scale, so an environment's own come first.
                layers = (scaled, given) if self.is_alias(name, given) else (given, scaled)
            elif self.is_alias(name, None) and algorithm_in(given) is None:
                layers = (scaled, self._on_leaderboard[name], given)
            else:
                layers = (scaled, given)
            yield Entrant(name, cls, layers, name in own)

    def _own_and_others(
        self, experiment: str, named: Grids, open_to_all: bool, in_suite: bool
    ) -> tuple[Grids, Grids]:
        """The entries that the experiment names, and those that join it if they can."""
        own: Grids = {key: grid for key, grid in named.items() if grid is not None}
        others: Grids = {key: {} for key in (self._algorithms.names * (open_to_all or not own))}
        if open_to_all:
            others |= self._on_leaderboard
        others = {k: grid for k, grid in others.items() if grid is not None and k not in named}
        if not own and ((named and not in_suite) or not others):
            raise PerfoptError("every entry is null; write {} for a default grid.", "algorithms")
        if open_to_all and self.leaderboard_is_a_list:
            others = {key: others[key] for key in others if key in self._on_leaderboard}
            if in_suite or experiment not in self._run:
                own = {key: own[key] for key in own if key in self._on_leaderboard}
        return own, others
