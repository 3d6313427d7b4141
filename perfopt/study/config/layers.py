"""The default config with the user's files on top."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from perfopt.errors import PerfoptError
from perfopt.files.yaml_file import parse_yaml, read_yaml
from perfopt.study.store.layout import workflow_folder


def merged(base: Mapping[str, Any], top: Mapping[str, Any]) -> dict[str, Any]:
    """Mappings merge key by key; anything else, null included, replaces."""
    result = dict(base)
    for key, value in top.items():
        below = result.get(key)
        both = isinstance(value, Mapping) and isinstance(below, Mapping)
        result[key] = merged(below, value) if both else value  # type: ignore[arg-type]
    return result


def parsed_overrides(arguments: Sequence[str]) -> dict[str, Any]:
    """The `key=value` words of --config, with each value read as it would be in a file."""
    overrides: dict[str, Any] = {}
    for argument in arguments:
        key, _, value = argument.partition("=")
        overrides = merged(overrides, {key: parse_yaml(value, f"--config {key}")})
    return overrides


def _depth(content: Any, key: Sequence[str]) -> int:
    for found, part in enumerate(key):
        if not isinstance(content, Mapping) or part not in content:
            return found
        content = content[part]
    return len(key)


class Layers:
    def __init__(
        self,
        files: Sequence[Path] = (),
        overrides: Mapping[str, Any] | None = None,
        default: Path | None = None,
    ) -> None:
        self.files = [default or workflow_folder() / "config.yaml", *files]
        self.layers = [(str(path), read_yaml(path)) for path in self.files]
        self.layers.append(("--config", dict(overrides or {})))
        self.content: dict[str, Any] = {}
        for _, layer in self.layers:
            self.content = merged(self.content, layer)

    def origin(self, key: Sequence[str]) -> str:
        """The last layer among those that spell out most of `key`."""
        ranked = max(reversed(self.layers), key=lambda each: (_depth(each[1], key), bool(each[1])))
        return ranked[0]

    def user_gives(self, *key: str) -> bool:
        """Whether any layer above the default spells out all of `key`."""
        return any(_depth(layer, key) == len(key) for _, layer in self.layers[1:])

    def default_at(self, *key: str) -> dict[str, Any]:
        """What the default config has there, if anything."""
        content = self.layers[0][1]
        for part in key:
            content = content.get(part) or {}
        return content

    @contextmanager
    def naming_files(self) -> Iterator[None]:
        try:
            yield
        except PerfoptError as error:
            raise PerfoptError(f"{self.origin(error.key)}: {error}") from None

    def locate(self, name: str) -> Path:
        """A path from the config: beside the user's config if it is there, else from here."""
        path = Path(name).expanduser()
        beside = (file.parent / path for file in reversed(self.files[1:]))
        return next((candidate for candidate in beside if candidate.exists()), path)
