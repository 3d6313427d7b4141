"""One job of the workflow, as the planner describes it and a worker reads it back."""

import json
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from perfopt.study.fingerprints import digest
from perfopt.study.layout import SPECS

GROUPED_SECONDS = 60


@dataclass
class Job:
    """`spec` is all that decides the result, and its digest names the output.

    `places` says where to find things, and may change without changing the result.
    """

    rule: str
    template: str  # the output's path, with {} for the digest
    spec: dict[str, Any]
    inputs: list[str] = field(default_factory=list)
    places: dict[str, Any] = field(default_factory=dict)
    seconds: float = 10.0
    megabytes: float = 500.0

    @cached_property
    def digest(self) -> str:
        return digest([self.rule, self.template, self.spec])

    @cached_property
    def output(self) -> str:
        return self.template.format(self.digest)

    def minutes(self, attempt: int) -> int:
        return round((2 + self.seconds / 60) * 3 ** (attempt - 1))

    def memory(self, attempt: int) -> int:
        return round(self.megabytes * attempt)

    @property
    def group(self) -> str | None:
        """On a cluster, short jobs of one rule travel together."""
        return f"short_{self.rule}" if self.seconds < GROUPED_SECONDS else None

    def store(self) -> None:
        """Freeze the job, so that a config edited while it is queued cannot change it."""
        content = json.dumps({key: getattr(self, key) for key in self.__dataclass_fields__})
        path = SPECS / f"{self.digest}.json"
        if not path.exists() or path.read_text(errors="replace") != content:
            path.write_text(content)

    @classmethod
    def stored(cls, name: str) -> Self:
        return cls(**json.loads(Path(SPECS, f"{name}.json").read_text()))
