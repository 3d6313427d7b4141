"""What a job has noted so far, in its own process and in any that are forked from it."""

import json
import os
from collections import defaultdict
from pathlib import Path
from typing import Any


class Notebook:
    """Pages of notes, each a key with the first value that it was given.

    A fork inherits the watch, but its notes would end with it. So it also writes each to a file.
    """

    def __init__(self) -> None:
        self._pages: dict[str, dict[str, Any]] = defaultdict(dict)
        self._owner = os.getpid()
        self._file: Path | None = None

    def __getitem__(self, page: str) -> dict[str, Any]:
        return self._pages[page]

    def share_with_forks(self, file: Path) -> None:
        """From now on, this process is the one that gathers."""
        self._owner, self._file = os.getpid(), file
        file.unlink(missing_ok=True)

    def note(self, page: str, key: str, value: Any = None) -> None:
        """This may open a file, so the watch must not be listening."""
        if key in self._pages[page]:
            return
        self._pages[page][key] = value
        if self._file and os.getpid() != self._owner:
            with self._file.open("ab", buffering=0) as file:  # a line at once, among other writers
                file.write(f"{json.dumps([page, key, value])}\n".encode())

    def gather(self) -> None:
        """Take in what the forks have noted, and remove their file."""
        if self._file is None or not self._file.exists():
            return
        *lines, _unfinished = self._file.read_text().split("\n")
        self._file.unlink()
        for page, key, value in map(json.loads, lines):
            self.note(page, key, value)
