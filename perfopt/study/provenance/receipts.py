"""Whether a job's outputs are current.

A digest in a name covers what the config says. All else that decides a result is known only once
the job has run, so each leaves a receipt: the contents of its inputs and of its outputs with fixed
names, where its plug-ins were, and the trace of what it loaded and opened.
"""

import json
import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple, NotRequired, TypedDict

from perfopt.errors import PerfoptError
from perfopt.study.provenance.traces import Trace, first_change, look_afresh, portable, store_trace
from perfopt.study.store.fingerprints import file_digest, signature
from perfopt.study.store.job import Job
from perfopt.study.store.layout import RECEIPTS, RESULTS, WORK


class Seen(NamedTuple):
    """A file that a job wrote. The size and time save reading one that has not been touched."""

    size: int
    modified: int
    contents: str


class Receipt(TypedDict):
    files: dict[str, Seen]
    places: list[str]
    trace: str
    patience: NotRequired[list[Any]]  # only if runs failed: to the others it makes no difference


def seen(path: str | Path) -> Seen:
    _, size, modified, _ = signature(path)
    return Seen(size, modified, file_digest(path))


def _unchanged(path: str, then: Seen) -> bool:
    _, size, modified, _ = signature(path)
    return size == then.size and (modified == then.modified or file_digest(path) == then.contents)


def _places(job: Job[Any]) -> list[str]:
    """The same plug-in, or its data, has other neighbours to read in another place."""
    return list(map(portable, (*job.plugins.values(), *job.data.values()))) if job.plugins else []


def _path(digest: str) -> Path:
    return RECEIPTS / f"{digest}.json"


def _write(job: Job[Any], receipt: Receipt | None) -> None:
    """One that is cut short reads as void, so this need not be atomic."""
    RECEIPTS.mkdir(parents=True, exist_ok=True)
    _path(job.digest).write_text(json.dumps(receipt))


def write_receipt(job: Job[Any], files: dict[str, Seen], trace: Trace, has_failures: bool) -> None:
    receipt = Receipt(files=files, places=_places(job), trace=store_trace(trace))
    if has_failures:
        receipt["patience"] = job.patience
    _write(job, receipt)


def void_receipt(job: Job[Any]) -> None:
    """From now until the job succeeds, its outputs are out of date."""
    _write(job, None)


def _receipt(digest: str) -> Receipt | None:
    try:
        receipt = json.loads(_path(digest).read_bytes())
    except (OSError, ValueError):
        return None
    return receipt if isinstance(receipt, dict) and "trace" in receipt else None  # type: ignore[return-value]


def trace_name(job: Job[Any]) -> str | None:
    """Of the stored trace that its receipt refers to, if it has one."""
    receipt = _receipt(job.digest)
    return receipt["trace"] if receipt else None


def what_changed(job: Job[Any]) -> str | None:
    """Something that differs from when the outputs were made. None if they are current."""
    receipt = _receipt(job.digest)
    if receipt is None or receipt["places"] != _places(job):
        return str(_path(job.digest))
    if receipt.get("patience", job.patience) != job.patience:
        return "`on_error` or `timeout`"
    try:
        for path in (*job.input_files, *job.fixed_outputs):
            if not _unchanged(path, Seen(*receipt["files"][path])):
                return path
    except (OSError, KeyError):
        return path
    missing = next((path for path in job.outputs if not os.access(path, os.F_OK)), None)
    return missing or first_change(receipt["trace"])


def refuse_mixed_results(datasets: Iterable[str]) -> None:
    """If what one was made from has changed since, it may not agree with those made later."""
    receipts = {path: _receipt(Path(path).stem.rpartition("-")[2]) for path in datasets}
    traces = {receipt["trace"]: path for path, receipt in receipts.items() if receipt}
    look_afresh(traces)
    for trace, path in traces.items():
        if changed := first_change(trace):
            raise PerfoptError(changed_meanwhile(changed, path))


def changed_meanwhile(changed: str, user: object) -> str:
    return (
        f"{changed} changed after this run began, and `{user}` uses it. Run again. "
        f"If your own code writes it, have that write under {RESULTS}/."
    )


def lost_receipts(jobs: Iterable[Job[Any]]) -> str | None:
    """A warning, if datasets are here without receipts. A job that stops leaves a void one."""
    datasets = (job for job in jobs if job.output.endswith(".nc") and Path(job.output).exists())
    if not (orphans := sum(not _path(job.digest).exists() for job in datasets)):
        return None
    return (
        f"{orphans} finished datasets have no record in the hidden folder {WORK}, which a copy "
        f"such as `cp -r {RESULTS}/*` leaves behind. Nothing else shows that they are current, "
        f"so they will all run again. To keep them, stop now and copy {WORK} from the original."
    )


def is_current(job: Job[Any]) -> bool:
    return what_changed(job) is None


def due_jobs(
    jobs: Iterable[Job[Any]], forced: Callable[[Job[Any]], bool] = lambda job: False
) -> dict[str, Job[Any]]:
    """By digest: those that are forced or not current, and all that follow from them.

    Each of `jobs` must come after those whose outputs it reads.
    """
    jobs = list(jobs)
    look_afresh(filter(None, (trace_name(job) for job in jobs if job.plugins)))
    due: dict[str, Job[Any]] = {}
    changing: set[str] = set()
    for job in jobs:
        if forced(job) or not changing.isdisjoint(job.input_files) or not is_current(job):
            due[job.digest] = job
            changing.update(job.outputs)
    return due
