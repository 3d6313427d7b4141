"""Joins the plan to Snakemake's rules and hooks."""

import gc
import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from perfopt.errors import PerfoptError
from perfopt.study.launch import stop
from perfopt.study.launch.internals import Internals, ancient, logger
from perfopt.study.launch.progress import ProgressHandler, is_misleading
from perfopt.study.launch.workers import Workers
from perfopt.study.provenance import (
    changed_meanwhile,
    distrust_bytecode,
    due_jobs,
    hide_working_folder,
    lost_receipts,
    void_receipt,
    what_changed,
)
from perfopt.study.store.job import Job, stored_job
from perfopt.study.store.layout import SPECS

if TYPE_CHECKING:
    from perfopt.study.plan.outline import Outline

GROUPED_SECONDS = 60  # a shorter job is not worth a place of its own in a cluster's queue
SNAKEMAKE_MEGABYTES = 350  # under Slurm, two Snakemake processes of 125 MiB run beside the job


@contextmanager
def _refusing() -> Iterator[None]:
    try:
        yield
    except PerfoptError as error:
        stop(error)


class Launch:
    """The plan in the main process. On a cluster node, only the frozen jobs are read."""

    def __init__(self, workflow: Any) -> None:
        self.workers = Workers()
        self._jobs: dict[str, Job] = {}
        self._due: dict[str, Job] = {}
        self._due_files: dict[str, Job] = {}
        self._dag: Any = None
        self._is_whole_graph = True
        self._running: list[Job] = []
        self._progress: logging.Handler | None = None
        logger.addFilter(lambda record: not is_misleading(record))
        with _refusing():
            self.internals = Internals(workflow)
            self.planned = self.internals.is_main_process
            if self.planned:
                self._make_plan()

    def _make_plan(self) -> None:
        distrust_bytecode()
        gc.disable()  # nearly all that planning makes is kept, so collecting only takes time
        try:
            from perfopt.study.launch.request import request_of
            from perfopt.study.plan.outline import finished_outline

            self.request = request_of(self.internals)
            key = self.request.key()
            self.plan = finished_outline(key) or self._new_plan(key)
        finally:
            gc.freeze()
            gc.enable()
        self._jobs = {job.digest: job for job in self.plan.jobs}
        self._rules = {job.rule for job in self.plan.jobs}
        exports = enumerate(self.plan.exports.values())
        self.export_aliases = {f"export_{number}": job for number, job in exports}

    def _new_plan(self, key: str) -> "Outline":
        from perfopt.study.plan.plan import plan_for

        return plan_for(self.request, key)

    # For the rules

    def job(self, wildcards: Any) -> Job:
        """The job of a rule, by the digest in its output's name or by its fixed name."""
        if (digest := wildcards.get("digest")) is None:
            table = wildcards.get("table")
            return self.plan.exports[table] if table else self.plan.publish
        if digest not in self._jobs:
            if self.planned:
                stop(
                    f"the file with {digest} in its name is not of this config and code. Ask for "
                    "`all`, or a path that `--summary` lists; `perfopt prune` finds the old ones."
                )
            with _refusing():
                self._jobs[digest] = stored_job(digest)
        return self._jobs[digest]

    def reads(self, role: str) -> Callable[[Any], list[str]]:
        """An input function: the files that the plan gives a job in that role."""

        def files(wildcards: Any) -> list[str]:
            job = self.job(wildcards)
            paths = list(job.data.values()) if role == "data" else job.inputs.get(role, [])
            if not self.planned:
                return paths
            with _refusing():
                self._force_due_jobs()
                if job.digest in self._due:
                    self._refuse_if_barred(paths)
                    return paths
            if not self._is_whole_graph:
                return []
            # A current job must not run for a newer time, nor for a table that is exported again
            # with the same contents. Nor may it stay downstream of that export: Snakemake would
            # overlook the forced jobs below it.
            return [ancient(path) for path in paths if path not in self._due_files]

        return files

    def memory(self, wildcards: Any, attempt: int) -> int:
        return round(SNAKEMAKE_MEGABYTES + self.job(wildcards).megabytes * attempt)

    def minutes(self, wildcards: Any, attempt: int) -> int:
        return round((2 + self.job(wildcards).seconds / 60) * 3 ** (attempt - 1))

    def group(self, wildcards: Any) -> str | None:
        """On a cluster, short jobs of one rule travel together."""
        job = self.job(wildcards)
        return f"short_{job.rule}" if job.seconds < GROUPED_SECONDS else None

    def _force_due_jobs(self) -> None:
        """Snakemake takes a file that exists for a current one, so force those that are not.

        This waits for the first input function: only then is it known what the user forces.
        """
        from perfopt.study.launch import request

        if (dag := self.internals.dag) is self._dag:
            return
        request.refuse_unsound_options(self.internals)
        if request.wants_only_the_paper(self.internals) != self.request.paper:
            raise PerfoptError("`paper` has a plan of its own; give it a new `api.workflow(...)`.")
        rules, files = self.internals.forced()
        files |= {job.output for alias, job in self.export_aliases.items() if alias in rules}
        self._dag = dag
        self._due = due_jobs(
            self.plan.jobs, lambda job: job.rule in rules or not files.isdisjoint(job.outputs)
        )
        self._due_files = {path: job for job in self._due.values() for path in job.outputs}
        present = (path for path in self._due_files if Path(path).exists())
        self.internals.run_only(present, self._rules)
        if warning := lost_receipts(self._due.values()):
            print(f"perfopt: {warning}", file=sys.stderr, flush=True)
        reporting = self.internals.is_reporting
        self._is_whole_graph = reporting or request.needs_the_whole_graph(self.internals)
        if reporting and self.plan.publish.digest in due_jobs(self.plan.jobs):
            raise PerfoptError("--report would show results that are out of date. Run first.")
        if self.internals.is_executing:
            self.plan.keep()

    def _refuse_if_barred(self, paths: list[str]) -> None:
        allowed = self.internals.settings("dag_settings").allowed_rules
        for maker in filter(None, map(self._due_files.get, paths if allowed else [])):
            if maker.rule not in allowed:
                raise PerfoptError(f"--allowed-rules leaves out {maker.rule}, which has to run.")

    # For the hooks

    def begin(self) -> None:
        """Freeze the jobs that are about to run."""
        with _refusing():
            output = self.internals.settings("output_settings")
            theirs = self.internals.jobs_to_run(self._rules)
        logged = {n: (self.job(wildcards), log) for n, (wildcards, log) in theirs.items()}
        self._running = [job for job, _ in logged.values()]
        # A cluster node runs `python -m snakemake` in this folder, beside the user's files.
        hide_working_folder()
        try:
            SPECS.mkdir(parents=True, exist_ok=True)
            for job in self._running:
                job.store()
                if job.digest in self._due and Path(job.output).exists():
                    void_receipt(job)
        except OSError as error:
            stop(f"cannot write to {error.filename}: {error.strerror}. Make room, and run again.")
        # A printed command should be one that the user can run again.
        if self.internals.is_local and not output.printshellcmds:
            self.workers.start_server()
        self.internals.quicken_scheduler()
        if not self.internals.is_included:  # it knows only our own jobs
            self._progress = ProgressHandler.install(output, logged)

    def explain_failure(self) -> None:
        self._end_progress()
        logger.error("perfopt: the run is incomplete. Finished jobs are kept for the next one.")

    def finish(self) -> None:
        from perfopt.study.reporting.console import closing_words

        self._end_progress()
        if self._dag is None:  # only a user's own rule was asked for, which reads no result
            return
        due = due_jobs(self.plan.jobs)
        finished = {job.digest for job in self._running} | (self._jobs.keys() - self._due.keys())
        for job in (job for digest, job in due.items() if digest in finished):
            if changed := what_changed(job):
                stop(changed_meanwhile(changed, job))
        if self.plan.publish.digest in due:
            words = "Done as far as was asked. The tables and figures still need a full run."
        else:
            words = closing_words()
        print(words, flush=True)

    def _end_progress(self) -> None:
        if self._progress:
            self._progress.close()
