"""Notes what this process loads and opens, as the trace for its job's receipt.

Every job notes the source files that it imports. A simulation may run a user's code, so it also
notes where each import was found, the files that it reads or looks for, and the folders that it
lists. With a plug-in, it notes the installed libraries too, the files that the plug-in names, and
those that its child processes report. A fork goes on with this same watch.
"""

import os
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from perfopt.errors import PerfoptError
from perfopt.files.places import PACKAGE, is_library, is_pythons, is_users, is_within
from perfopt.study.provenance import children, traces
from perfopt.study.provenance.bytecode import distrust_bytecode
from perfopt.study.provenance.distributions import distributions_of
from perfopt.study.provenance.named_files import follow_globs, follow_path_makers, named_in
from perfopt.study.provenance.notebook import Notebook
from perfopt.study.provenance.traces import (
    KINDS,
    SEARCH_PATH,
    Trace,
    answer,
    glob_question,
    import_question,
    located,
    portable,
)
from perfopt.study.store.fingerprints import digest, file_digest, signature
from perfopt.study.store.layout import RESULTS, WORK

OF_THE_MACHINE = ("/proc", "/sys", "/usr/share/zoneinfo")
PYTHONS_RECORDS = ("__pycache__", ".dist-info", ".egg-info")
# Audit events, with the position of the argument that is a path.
WRITING = {"os.mkdir": 0, "os.remove": 0, "os.rename": 1}
READING = {"sqlite3.connect": 0, "ctypes.dlopen": 0}
# With the command among the arguments, and then any folder in which it runs.
STARTING = {"subprocess.Popen": slice(1, 3), "os.system": slice(1), "os.posix_spawn": slice(1, 2)}
LISTING = ("os.listdir", "os.scandir")
LOOKING = ("stat", "lstat", "access")  # the functions of `os` that do so with no audit event
_access = os.access


def changed_error(path: object) -> PerfoptError:
    kind = "source" if str(path).endswith(".py") else "data"
    return PerfoptError(f"{path}: the {kind} changed after this run began. Run the workflow again.")


def _is_users_data(name: str) -> bool:
    """Not in results/, where a plug-in may write what it likes."""
    path = str(located(name))
    is_file = os.path.isfile(path)  # noqa: PTH113, as Path raises for a text that is too long
    return is_file and is_users(path) and not is_within(name, RESULTS)


def _without_uri(path: Any) -> Any:
    is_uri = isinstance(path, str) and path.startswith("file:")
    return unquote(urlsplit(path).path) if is_uri else path


def _has_signature(name: str, expected: Sequence[int]) -> bool:
    try:
        return signature(located(name)) == tuple(expected)
    except OSError:
        return False


class Watch:
    def __init__(self) -> None:
        self._notes = notes = Notebook()  # with a page for each kind of question, and these:
        self._signatures = notes["signatures"]  # of each file, when it was first read
        self._code = notes["code"]
        self._written = notes["written"]  # the job's own caches and logs: no inputs from then on
        self._read_back = notes["read back"]  # but the user may edit one that stays
        self._before_writing = notes["before writing"]  # the signature of one that was there
        self._imported = notes["imported"]  # the places of top-level modules
        self._given: set[str] = set()  # covered by the job's digest or receipt
        self._searched_for_names: set[str] = set()
        self._with_plugins = False
        self._search_path: list[str] = []
        self._children_notes: Path | None = None
        self._thread = threading.local()

    def follow_sources(self) -> None:
        """Call this before importing the job's module."""
        distrust_bytecode(self._note_code)

    def follow_everything(self, given: Sequence[str], with_plugins: bool) -> None:
        """From now until the process ends."""
        self._given, self._with_plugins = set(map(portable, given)), with_plugins
        self._search_path = list(sys.path)
        traces.stay_in_this_folder()
        self._notes.share_with_forks((WORK / f".forks-{digest(given)}").absolute())
        if with_plugins:
            self._children_notes = (WORK / f".children-{digest(given)}").absolute()
            children.have_children_report(self._children_notes)
            follow_path_makers(self.note_name)
            follow_globs(self._globbed)
        sys.meta_path.insert(0, self)
        sys.addaudithook(self._hear)
        for name in LOOKING:
            self._follow_looking(name)

    @contextmanager
    def loading_our_own(self) -> Iterator[None]:
        """The libraries that a built-in class brings in are not a plug-in's."""
        before, self._with_plugins = self._with_plugins, False
        try:
            yield
        finally:
            self._with_plugins = before

    def note_name(self, text: str) -> None:
        """If it names a file of the user's, that counts as read."""
        if self._with_plugins and not text.endswith(".py"):
            self._note_path("named", text)

    def note_file(self, path: str) -> None:
        """One that a library reads as it loads, or would read if it were there."""
        self._note_path("contents", path)

    def expect(self, path: str, contents: str) -> None:
        """A file that the planner has read, and that a C library may read unseen."""
        self._signatures[portable(path)] = signature(path)
        if file_digest(path) != contents:
            raise changed_error(path)

    def versions(self, packages: Sequence[str]) -> dict[str, str | None]:
        """Of these distributions, and of those that a plug-in has brought in so far."""
        with self._deaf():
            self._notes.gather()
            for name in sorted({*packages, *distributions_of(self._imported)}):
                self._note("version", name)
        return dict(self._notes["version"])

    def finish(self) -> Trace:
        """The trace, unless a file changed while it was in use."""
        with self._deaf():
            self._notes.gather()
            uses = children.reported(self._children_notes) if self._children_notes else []
        for use in uses:
            self._note_use(use)
        self._thread.deaf = True
        for name, first in self._signatures.items():
            if not self._is_own(name) and not self._is_as_read(name, first):
                raise changed_error(located(name))
        for kind in KINDS:
            answers = self._notes[kind]
            for name in filter(self._is_own, list(answers)):
                if kind in ("named", "presence", "listing", "glob") or not answers[name]:
                    del answers[name]
        for name in filter(_is_users_data, self._read_back):
            self._note("named", name)
        for name, before in self._before_writing.items():
            if not _has_signature(name, before):
                self._note("rewritten", name)
        return {kind: answers for kind in KINDS if (answers := self._notes[kind])}

    def _is_own(self, name: str) -> bool:
        return name not in self._code and any(is_within(name, each) for each in self._written)

    def _is_as_read(self, name: str, first: Sequence[int]) -> bool:
        """Code is read once, so it may be touched. Data may have been read again at any time."""
        if _has_signature(name, first):
            return True
        return name in self._code and answer("contents", name) == self._notes["contents"].get(name)

    # Taking notes

    @contextmanager
    def _deaf(self) -> Iterator[bool]:
        """Taking a note opens files too. Yields whether we were listening until now."""
        before, self._thread.deaf = getattr(self._thread, "deaf", False), True
        try:
            yield not before
        finally:
            self._thread.deaf = before

    def _counts(self, path: str) -> bool:
        if is_pythons(path) or any(is_within(path, each) for each in OF_THE_MACHINE):
            return False
        if any(f"{each}{os.sep}" in f"{path}{os.sep}" for each in PYTHONS_RECORDS):
            return False
        return self._with_plugins or is_within(path, PACKAGE) or not is_library(path)

    def _note(self, kind: str, question: str) -> None:
        if question not in self._notes[kind]:
            self._notes.note(kind, question, answer(kind, question))

    def _note_path(self, kind: str, path: Any) -> None:
        with self._deaf() as listening:
            if not listening or not isinstance(path, str | bytes | os.PathLike):
                return
            path = str(Path(os.fsdecode(path)).absolute())
            if kind != "contents" and is_within(path, PACKAGE):
                return  # only the search for built-ins by name
            name = portable(path)
            passing = (str(located(".")), os.environ.get("TMPDIR", ""), *self._search_path)
            if kind == "presence" and any(is_within(each, path) for each in passing):
                return  # on the way to a folder that may move
            if kind == "named" and not _is_users_data(name):
                return
            if not self._counts(path) or name in self._given:
                return
            if not self._is_own(name):
                if kind == "contents" and Path(path).is_file():
                    self._notes.note("signatures", name, signature(path))
                self._note(kind, name)
            elif kind == "contents":
                self._notes.note("read back", name)

    def _note_code(self, path: str) -> None:
        if self._counts(path):
            with self._deaf():
                self._notes.note("code", portable(path))
            self._note_path("contents", path)

    def _globbed(self, folder: str, pattern: str, matches: Iterator[Any]) -> list[Any]:
        """What matches is the question, and not all that the search lists on its way."""
        with self._deaf() as listening:
            paths, place = list(matches), str(Path(folder, pattern).absolute())
            if listening and self._counts(place) and not is_within(place, PACKAGE):
                self._note("glob", glob_question(folder, pattern))
        for path in paths:
            if not isinstance(path, Path):  # which is noted if it is spelled out
                self.note_name(str(Path(folder, os.fsdecode(path))))
        return paths

    def _note_names_in(self, file: Any, is_code: bool = False) -> None:
        """Of code that runs, or of a file that is read, which may hold the plug-in's settings."""
        with self._deaf() as listening:
            if not (listening and self._with_plugins and isinstance(file, str | os.PathLike)):
                return
            name = portable(os.fsdecode(file))
            if name in self._searched_for_names or name.endswith(".py") != is_code:
                return
            self._searched_for_names.add(name)
            follow = _is_users_data(name) and self._counts(name) and not self._is_own(name)
            names = named_in(located(name)) if follow else set()
        for name in names:
            self.note_name(name)

    # What Python tells us

    def _hear(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open":
            path, _, flags = arguments
            if flags & (os.O_WRONLY | os.O_CREAT):
                self._note_written(path)
                if flags & os.O_RDWR and not flags & (os.O_TRUNC | os.O_EXCL):
                    self._note_path("contents", path)  # as "a+" may only read
            else:
                self._note_path("contents", path)
                self._note_names_in(path)
        elif event == "exec":
            self._note_names_in(getattr(arguments[0], "co_filename", ""), is_code=True)
        elif event in WRITING:
            by_path = arguments[-1] == -1  # and not by a name in some open folder
            if by_path and not (event == "os.mkdir" and _access(arguments[0], os.F_OK)):
                self._note_written(arguments[WRITING[event]])
        elif event in READING:
            self._note_path("contents", _without_uri(arguments[READING[event]]))
        elif event in LISTING:
            caller = sys._getframe(1).f_code.co_filename
            # Python looks for modules, and a save of ours for what an earlier one left.
            if "importlib" not in caller and not is_within(caller, PACKAGE):
                self._note_path("listing", arguments[0] or ".")
        elif event in STARTING:
            with self._deaf():
                uses = list(children.uses_of(*arguments[STARTING[event]]))
            for use in uses:
                self._note_use(use)

    def _note_use(self, use: children.Use) -> None:
        """A child's. The file may have changed since, which `finish` then sees."""
        if use.kind == "written":
            return self._note_written(use.path)
        self._note_path(use.kind, use.path)
        if use.changed and (now := self._signatures.get(name := portable(use.path))):
            self._signatures[name] = (*now[:-1], min(now[-1], use.changed))

    def _note_written(self, path: Any) -> None:
        if isinstance(path, str | bytes | os.PathLike) and "__pycache__" not in os.fsdecode(path):
            with self._deaf():
                name = portable(os.fsdecode(path))
                if not self._is_own(name) and _is_users_data(name):
                    self._notes.note("before writing", name, signature(located(name)))
                    # This job may fail, and the others of its group must still know when retried.
                    traces.store_trace({"rewritten": {name: None}})
                self._notes.note("written", name)

    def _follow_looking(self, name: str) -> None:
        plain = getattr(os, name)

        def looking(path: Any, *arguments: Any, **options: Any) -> Any:
            self._note_path("presence", path)
            return plain(path, *arguments, **options)

        for support in (os.supports_fd, os.supports_dir_fd, os.supports_follow_symlinks):
            support |= {looking} if plain in support else set()
        setattr(os, name, looking)

    def find_spec(self, name: str, path: Sequence[str] | None, target: Any = None) -> None:
        """As the first of Python's finders, this sees every import, and leaves it to the others."""
        with self._deaf() as listening:
            if not listening or name.partition(".")[0] in sys.stdlib_module_names:
                return
            if path is not None and not any(map(self._counts, path)):
                return
            folders = self._searched() if path is None else path
            question = import_question(name.rpartition(".")[2], folders)
            found = answer("import", question)
        place = str(located(found)) if found else ""
        if self._with_plugins or (found and self._counts(place)):
            with self._deaf():
                self._notes.note("import", question, found)
                if found and path is None and self._with_plugins:
                    self._notes.note("imported", place)
            if found and not place.endswith(".py"):  # compiled code is loaded without `open`
                self._note_code(place)

    def _searched(self) -> list[str]:
        """sys.path, as what the user's code has put around the run's own search path."""
        size = len(self._search_path)
        for start in range(len(sys.path)):
            if sys.path[start : start + size] == self._search_path:
                return [*sys.path[:start], SEARCH_PATH, *sys.path[start + size :]]
        return [*sys.path, SEARCH_PATH]


watch = Watch()
