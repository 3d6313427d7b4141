"""One job of the workflow, as the planner describes it and a worker reads it back."""

import json
import sys
from dataclasses import dataclass, field, fields
from functools import cached_property
from pathlib import Path
from typing import Any, Generic, TypeVar

from perfopt.errors import PerfoptError
from perfopt.study.store.fingerprints import digest
from perfopt.study.store.layout import SPECS

Spec = TypeVar("Spec")
DIGEST = "{digest}"


@dataclass
class Job(Generic[Spec]):
    """The first three fields decide the digest. The others can change and leave the result."""

    rule: str
    patterns: list[str]  # the outputs' paths; those without DIGEST have fixed names
    spec: Spec
    inputs: dict[str, list[str]] = field(default_factory=dict)  # other jobs' outputs, by role
    data: dict[str, str] = field(default_factory=dict)  # a path for each file in the spec
    plugins: dict[str, str] = field(default_factory=dict)  # a file or package, by the class's kind
    patience: list[Any] = field(default_factory=list)  # see `Patience`, and the receipt's
    search_path: list[str] = field(default_factory=list)  # the planner's sys.path
    label: str = ""  # what the progress bar and errors call it, after the rule's name
    seconds: float = 10.0
    megabytes: float = 500.0

    @cached_property
    def digest(self) -> str:
        return digest([self.rule, self.patterns, self.spec])

    @cached_property
    def outputs(self) -> list[str]:
        return [pattern.replace(DIGEST, self.digest) for pattern in self.patterns]

    @property
    def output(self) -> str:
        return self.outputs[0]

    @property
    def fixed_outputs(self) -> list[str]:
        return [pattern for pattern in self.patterns if DIGEST not in pattern]

    @property
    def input_files(self) -> list[str]:
        return [path for paths in self.inputs.values() for path in paths]

    def __str__(self) -> str:
        return f"{self.rule} {self.label}".strip()

    def as_json(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)}

    def store(self) -> None:
        """Freeze the job, so that a config edited while it is queued cannot change it."""
        content = self.as_json() | {"search_path": [str(Path(p).absolute()) for p in sys.path]}
        (SPECS / f"{self.digest}.json").write_text(json.dumps(content))


def stored_job(name: str) -> Job[Any]:
    try:
        return Job(**json.loads((SPECS / f"{name}.json").read_text()))
    except (OSError, ValueError, TypeError):
        raise PerfoptError(f"{SPECS} holds no job {name}. Run the workflow again.") from None
