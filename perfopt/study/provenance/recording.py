"""What a job does so that its receipt lists all that decided its result."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager, ExitStack
from pathlib import Path
from typing import Any

from perfopt.files.atomic import replacing
from perfopt.study.provenance.receipts import seen, write_receipt
from perfopt.study.provenance.watch import changed_error, watch
from perfopt.study.store.fingerprints import code_digest
from perfopt.study.store.job import Job
from perfopt.study.store.specs import GridSpec, SimulationSpec
from perfopt.study.store.unreadable import unreadable


def follow_sources() -> None:
    """Note each source file that is imported from now on. Call it before importing a job's."""
    watch.follow_sources()


def run_with_receipt(job: Job[Any], run: Callable[..., bool | None]) -> None:
    """`run(job, *paths)` fills temporary files, which become the outputs once it has a receipt.

    It returns True if they hold runs that failed.
    """
    try:
        files = {path: seen(path) for path in job.input_files}
    except OSError as error:
        raise unreadable(error.filename, error) from None
    with ExitStack() as stack:
        staged = {path: stack.enter_context(replacing(Path(path))) for path in job.outputs}
        has_failures = run(job, *staged.values())
        trace = watch.finish()
        files |= {path: seen(staged[path]) for path in job.fixed_outputs}
        if not job.fixed_outputs:  # or a kill could leave the old one with the new receipt
            Path(job.output).unlink(missing_ok=True)
        write_receipt(job, files, trace, bool(has_failures))


def follow_files(paths: Iterable[str]) -> None:
    """Note these too, whether or not they are there."""
    for path in paths:
        watch.note_file(path)


def follow_simulation(job: Job[SimulationSpec], output: Path) -> None:
    """Note all that is read, listed or looked for. Call it before loading any user's code."""
    watch.follow_everything([*job.data.values(), str(output)], with_plugins=bool(job.plugins))


def loading_our_own() -> AbstractContextManager[None]:
    """Around the import of a built-in class, whose libraries are no more followed than NumPy is."""
    return watch.loading_our_own()


def expect_as_planned(job: Job[SimulationSpec], sources: list[Path], grid: GridSpec) -> None:
    """Refuse code or data that changed since planning, and note the files that settings name."""
    spec = job.spec
    if code_digest(sources) != spec["code"]:
        raise changed_error(" or ".join(map(str, sources)))
    digests = spec["parameters"] | spec.get("setting_files", {})
    for key, path in job.data.items():
        watch.expect(path, digests[key])
    for value in itertools.chain(spec["parameters"].values(), *grid.values()):
        watch.note_name(str(value))


def library_versions(packages: Sequence[str]) -> dict[str, str | None]:
    """Of these distributions, and of those that a plug-in has brought in. They join the trace."""
    return watch.versions(packages)
