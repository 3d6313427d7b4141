"""A trace is what a job learned from outside: questions of several kinds, each with its answer.

`watch.py` notes them as the job runs. Its result stands while each question, asked again, has
the same answer. None is the answer for what is not there, so a new file counts as an edit does.
"""

import glob
import json
import os
import site
import sys
import sysconfig
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from importlib import invalidate_caches
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from typing import Any

from perfopt.files.atomic import replacing
from perfopt.files.places import PACKAGE, is_within
from perfopt.study.store.fingerprints import digest, file_digest
from perfopt.study.store.layout import RESULTS, TRACES

Trace = dict[str, dict[str, str | None]]  # by kind, then by question
INSTALLED = {  # wherever that is on this machine; the first that holds a file names it
    "<perfopt>": str(PACKAGE),
    "<purelib>": sysconfig.get_path("purelib"),
    "<platlib>": sysconfig.get_path("platlib"),
    "<usersite>": site.getusersitepackages(),
}
SEARCH_PATH = "<sys.path>"  # among the folders of an import: the search path of the run
_pinned: list[Path] = []
_of_the_study: set[str] = set()  # its jobs' traces, once they are known


def stay_in_this_folder() -> None:
    """Keep names relative to it, though a plug-in may visit another."""
    _pinned[:] = [Path.cwd()]


def _study_folder() -> Path:
    return _pinned[0] if _pinned else Path.cwd()


def portable(path: str) -> str:
    """A name for the file that survives moving the study, or handing it to another machine."""
    path = str(Path.cwd() / path)
    above, up, below = f"{path}{os.sep}".rpartition(f"{os.sep}..{os.sep}")
    if up:  # from a symbolic link, that leads to the parent of its target
        path = os.path.realpath(above + up) + os.sep + below
    path = os.path.normpath(path.replace(os.sep * 2, os.sep))
    for name, folder in INSTALLED.items():
        if is_within(path, folder):
            return name + path.removeprefix(folder)
    return os.path.relpath(path, home) if is_within(path, home := _study_folder()) else path


def located(name: str) -> Path:
    first, _, rest = name.partition(os.sep)
    return Path(INSTALLED[first], rest) if first in INSTALLED else _study_folder() / name


def _contents(name: str) -> str | None:
    return file_digest(located(name)) if located(name).is_file() else None


def _presence(name: str) -> str | None:
    if (path := located(name)).is_symlink():  # code that resolves it then reads under another name
        return f"{'a' if path.exists() else 'a broken'} link to {path.readlink()}"
    return "present" if path.exists() else None


def _listing(name: str) -> str | None:
    """Without what running a study leaves there."""
    ours = ("__pycache__", *((".snakemake", RESULTS.name) if name == "." else ()))
    return digest(sorted(each.name for each in located(name).iterdir() if each.name not in ours))


def glob_question(folder: str, pattern: str) -> str:
    """One pattern, from the study's folder."""
    if Path(pattern).is_absolute():
        return pattern.removeprefix(f"{glob.escape(str(_study_folder()))}{os.sep}")
    return str(Path(glob.escape(portable(folder)), pattern))


def _glob(pattern: str) -> str | None:
    """With hidden files, as `pathlib` has it, and without what running a study leaves."""
    options: dict[str, Any] = {
        "root_dir": _study_folder(),
        "recursive": True,
        "include_hidden": True,
    }
    ours = {".snakemake", RESULTS.name} - {*Path(pattern).parts[:1]}
    matches = map(Path, glob.glob(pattern, **options))  # noqa: PTH207, as Path takes no absolute one
    kept = [m for m in matches if "__pycache__" not in m.parts and ours.isdisjoint(m.parts[:1])]
    return digest(sorted(map(str, kept)))


def _version(distribution: str) -> str | None:
    from importlib import metadata  # slow to import, and most jobs do without it

    return next((each.version for each in metadata.distributions(name=distribution)), None)


def import_question(name: str, folders: Sequence[str]) -> str:
    return json.dumps(
        [name, *(each if each == SEARCH_PATH else portable(each) for each in folders)]
    )


def _import(question: str) -> str | None:
    """Where a module would be found, without importing it."""
    name, *folders = json.loads(question)
    path = [
        str(p) for each in folders for p in (sys.path if each == SEARCH_PATH else [located(each)])
    ]
    spec = PathFinder.find_spec(name, path)
    if SEARCH_PATH in folders:  # an editable install may bring a finder of its own
        found = (spec if f is PathFinder else _ask(f, name) for f in sys.meta_path)
        spec = next(filter(None, found), None)
    if spec is None:
        return None
    places = [spec.origin] if spec.origin else spec.submodule_search_locations or []
    return os.pathsep.join(dict.fromkeys(map(portable, places)))


def _ask(finder: Any, name: str) -> ModuleSpec | None:
    return finder.find_spec(name, None) if hasattr(finder, "find_spec") else None


KINDS: dict[str, Callable[[str], str | None]] = {
    "contents": _contents,
    "named": _contents,  # of a file that the code names, and so may have had a C library read
    "presence": _presence,
    "listing": _listing,
    "glob": _glob,
    "rewritten": lambda name: None,  # no question, but a file that the job changed, such as a log
    "import": _import,
    "version": _version,
}


def answer(kind: str, question: str) -> str | None:
    try:
        return KINDS[kind](question)
    except OSError:
        return None


def store_trace(trace: Trace) -> str:
    """Many jobs have the same one, so it is kept once, under the digest that this returns."""
    name = digest(trace)
    if _stored(name) != trace:
        with replacing(_place_of(name)) as temporary:
            temporary.write_text(json.dumps(trace, indent=1))
    return name


def _place_of(name: str) -> Path:
    return _study_folder() / TRACES / f"{name}.json"


def _stored(name: str) -> Trace | None:
    try:
        return json.loads(_place_of(name).read_bytes())
    except (OSError, ValueError):
        return None


_remembered_answer = cache(answer)


@cache
def first_change(name: str) -> str | None:
    """What is no longer as the stored trace of that name says, if anything."""
    if (trace := _stored(name)) is None:
        return f"{TRACES / name}.json"
    for kind, answers in trace.items():
        for question, then in answers.items():
            if _remembered_answer(kind, question) == then:
                continue
            if kind == "import":
                return f"the module {json.loads(question)[0]}"
            if kind != "named" or question not in _rewritten():
                return question
    return None


@cache
def _rewritten() -> set[str]:
    """Naming a file makes it no input while some job of the study keeps writing to it.

    A job does not know the study's others, so it goes by every stored trace. That only matters when
    it is retried, since the planner voids the receipt of each job that is due.
    """
    names = _of_the_study or (path.stem for path in TRACES.glob("*.json"))
    return {file for name in names for file in (_stored(name) or {}).get("rewritten", ())}


def look_afresh(traces: Iterable[str]) -> None:
    """`traces` are those of the study's jobs."""
    _of_the_study.clear()
    _of_the_study.update(traces)
    _rewritten.cache_clear()
    first_change.cache_clear()
    _remembered_answer.cache_clear()
    invalidate_caches()
