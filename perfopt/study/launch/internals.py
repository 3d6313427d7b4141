"""All that we use of Snakemake beyond what it documents for a Snakefile and for a logger.

Each name is checked before any job starts. One that only saves time may be missing.
"""

import inspect
import logging
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

import snakemake

from perfopt.errors import PerfoptError
from perfopt.study.launch import stop

KNOWN_TO_WORK = "9.27"
UNLIMITED_RATE = 1000  # jobs a second that mean no limit, as in profiles/default
UNLIMITED_LOCAL_RATE = 100  # on one machine, Snakemake's default means that too
JOBS_WEIGHED_FOR_A_CORE = 16
SETTINGS = {  # the workflow's, each of which is None until it is needed
    "config_settings": ("config", "configfiles", "config_args"),
    "dag_settings": ("targets", "until", "omit_from", "batch", "allowed_rules", "rerun_triggers"),
    "execution_settings": ("no_hooks", "keep_incomplete"),
    "remote_execution_settings": ("immediate_submit",),
    "output_settings": ("printshellcmds", "quiet", "verbose", "stdout"),
}
OF_WORKFLOW = (
    *("current_basedir", "included_stack", "is_main_process", "modifier", "dag", "create_report"),
    *("dryrun", "touch", "local_exec", *SETTINGS),
)
OF_DAG = ("forcefiles", "forcerules", "ignore_incomplete", "needrun_jobs", "jobid")


def _lacking(what: str) -> str:
    return (
        f"Snakemake {snakemake.__version__} has no {what}, which perfopt needs. "
        f"Upgrade perfopt, or `pip install 'snakemake=={KNOWN_TO_WORK}.*'`."
    )


def _checked(owner: Any, *names: str) -> Any:
    if missing := sorted(set(names) - set(dir(owner))):
        called = getattr(owner, "__name__", type(owner).__name__)
        raise PerfoptError(_lacking(f"{called}.{missing[0]}"))
    return owner


def from_snakemake(module: str, name: str) -> Any:
    try:
        return getattr(import_module(f"snakemake.{module}"), name)
    except (ImportError, AttributeError):
        stop(_lacking(f"snakemake.{module}.{name}"))


logger: logging.Logger = from_snakemake("logging", "logger")
ancient = from_snakemake("io", "ancient")
Quietness = from_snakemake("settings.enums", "Quietness")


def _caller(is_wanted: Callable[[Any, str], bool]) -> Any:
    """The nearest object on the call stack for which `is_wanted(object, method's name)`."""
    frame = inspect.currentframe()
    while frame and not is_wanted(frame.f_locals.get("self"), frame.f_code.co_name):
        frame = frame.f_back
    return frame and frame.f_locals["self"]


class Internals:
    def __init__(self, workflow: Any) -> None:
        self._workflow = _checked(workflow, *OF_WORKFLOW)
        self.is_main_process: bool = workflow.is_main_process
        self.is_a_module = not _checked(workflow.modifier, "is_main_snakefile").is_main_snakefile()
        self.folder = Path(str(workflow.current_basedir))
        self.is_included = len(workflow.included_stack) > 1  # in a Snakefile of the user's

    def settings(self, kind: str, holder: Any = None) -> Any:
        """One of SETTINGS, which a command line, a profile and the API all end up in."""
        found = getattr(holder or self._workflow, kind)
        return found and _checked(found, *SETTINGS[kind])

    def config_words(self) -> list[str] | None:
        """The `key=value` words of --config. None if the API was given the values themselves."""
        given = self.settings("config_settings")
        by_api = from_snakemake("common", "dict_to_key_value_args")(given.config, repr_obj=True)
        return None if list(given.config_args) == by_api else list(given.config_args)

    def targets(self) -> set[str]:
        """While the Snakefile is read, only the object that is having it read knows them."""
        api = from_snakemake("api", "DAGApi")
        holder = _caller(lambda each, _: isinstance(each, api)) or self._workflow
        settings = self.settings("dag_settings", _checked(holder, "dag_settings"))
        return set(map(str, settings.targets)) if settings else set()

    # Once there is a graph of jobs

    @property
    def dag(self) -> Any:
        return self._workflow.dag

    @property
    def is_executing(self) -> bool:
        return self.settings("execution_settings") is not None and not self._workflow.dryrun

    @property
    def is_touching(self) -> bool:
        return self._workflow.touch

    @property
    def is_local(self) -> bool:
        return self._workflow.local_exec

    @property
    def is_reporting(self) -> bool:
        """No setting says so."""
        return bool(_caller(lambda each, name: each is self._workflow and name == "create_report"))

    def forced(self) -> tuple[set[str], set[str]]:
        """The rules and the files that the user forces."""
        dag = _checked(self.dag, *OF_DAG)
        return {rule.name for rule in dag.forcerules}, set(dag.forcefiles)

    def run_only(self, files: Iterable[str], rules: Collection[str]) -> None:
        """Force these files, and drop Snakemake's own grounds for running our `rules`.

        The API does not read profiles/default. A user's own rules keep every ground.
        """
        self.dag.forcefiles.update(files)
        if self.is_included:
            records = _checked(_checked(self._workflow, "persistence").persistence, "has_metadata")
            knows = records.has_metadata
            records.has_metadata = lambda job: job.rule.name not in rules and knows(job)
            return
        self.dag.ignore_incomplete = True
        by_time = _checked(from_snakemake("settings.enums", "RerunTrigger"), "MTIME").MTIME
        self.settings("dag_settings").rerun_triggers = frozenset([by_time])
        if execution := self.settings("execution_settings"):
            execution.keep_incomplete = True

    def jobs_to_run(self, rules: Collection[str]) -> dict[int, tuple[Any, Path]]:
        """The wildcards and the log of each job of these rules, by Snakemake's number for it."""
        jobs = list(self.dag.needrun_jobs())
        for first in jobs[:1]:
            _checked(first, "rule", "wildcards", "log")
        ours = (job for job in jobs if job.rule.name in rules)
        return {self.dag.jobid(job): (job.wildcards, Path(job.log[0])) for job in ours}

    def quicken_scheduler(self) -> None:
        """No option switches its limiter off, whose timers swamp it.

        It also weighs every waiting job whenever one ends, where a sample would do.
        """
        rate = UNLIMITED_LOCAL_RATE if self.is_local else UNLIMITED_RATE
        with suppress(AttributeError):
            scheduler = self._workflow.scheduler
            if self.is_local and not scheduler.subsample:
                scheduler.subsample = JOBS_WEIGHED_FOR_A_CORE * self._workflow.cores
            limiter = scheduler.job_rate_limiter
            if limiter and limiter.max_jobs >= rate * limiter.timespan:
                scheduler.job_rate_limiter = None


def terminal_handler() -> logging.Handler | None:
    """Snakemake's own, unless the user has chosen another logger."""
    return next((each for each in logger.handlers if each.name == "DefaultStreamHandler"), None)
