"""All that we use of Snakemake beyond what it documents for a Snakefile.

Each name is checked before any job starts. One that only saves time may be missing.
"""

import inspect
import logging
from collections.abc import Iterable
from importlib import import_module
from pathlib import Path
from typing import Any

import snakemake
from snakemake.logging import logger

from perfopt.errors import PerfoptError

KNOWN_TO_WORK = "9.27"
UNLIMITED_RATE = 1000  # jobs a second, as in profiles/default
OF_WORKFLOW = (
    *("basedir", "is_main_process", "modifier", "dag", "create_report", "dryrun", "touch"),
    *("local_exec", "config_settings", "dag_settings", "execution_settings", "output_settings"),
    "remote_execution_settings",
)
OF_DAG = ("forcefiles", "forcerules", "ignore_incomplete", "needrun_jobs", "jobid")
OF_DAG_SETTINGS = ("targets", "until", "omit_from", "batch", "allowed_rules", "rerun_triggers")


def _checked(owner: Any, *names: str) -> Any:
    if missing := sorted(set(names) - set(dir(owner))):
        called = getattr(owner, "__name__", type(owner).__name__)
        raise PerfoptError(
            f"Snakemake {snakemake.__version__} has no {called}.{missing[0]}, which perfopt needs. "
            f"Upgrade perfopt, or `pip install 'snakemake=={KNOWN_TO_WORK}.*'`."
        )
    return owner


def from_snakemake(module: str, name: str) -> Any:
    try:
        return getattr(_checked(import_module(f"snakemake.{module}"), name), name)
    except ImportError:
        return _checked(snakemake, f"{module}.{name}")


def _caller(is_wanted: Any) -> Any:
    """The nearest object on the call stack for which `is_wanted(object, method's name)`."""
    frame = inspect.currentframe()
    while frame and not is_wanted(frame.f_locals.get("self"), frame.f_code.co_name):
        frame = frame.f_back
    return frame and frame.f_locals["self"]


class Internals:
    def __init__(self, workflow: Any) -> None:
        self.workflow = _checked(workflow, *OF_WORKFLOW)
        _checked(workflow.modifier, "is_main_snakefile")
        _checked(workflow.config_settings, "config", "configfiles", "config_args")
        self.is_main_process: bool = workflow.is_main_process
        self.is_a_module = not workflow.modifier.is_main_snakefile()
        self.folder = Path(workflow.basedir)

    def targets(self) -> set[str]:
        """While the Snakefile is read, only the object that is having it read knows them."""
        api = from_snakemake("api", "DAGApi")
        holder = _caller(lambda each, _: isinstance(each, api)) or self.workflow
        settings = _checked(holder, "dag_settings").dag_settings
        return set(map(str, _checked(settings, *OF_DAG_SETTINGS).targets)) if settings else set()

    # Once there is a graph of jobs

    @property
    def dag(self) -> Any:
        return self.workflow.dag

    def forced(self) -> tuple[set[str], set[str]]:
        """The rules and the files that the user forces."""
        dag = _checked(self.dag, *OF_DAG)
        return {rule.name for rule in dag.forcerules}, set(dag.forcefiles)

    def run_only(self, files: Iterable[str]) -> None:
        """Force these, and drop Snakemake's own grounds. The API does not read profiles/default."""
        self.dag.forcefiles.update(files)
        self.dag.ignore_incomplete = True
        by_time = from_snakemake("settings.enums", "RerunTrigger").MTIME
        self.workflow.dag_settings.rerun_triggers = frozenset([by_time])
        if self.workflow.execution_settings:
            self.workflow.execution_settings.keep_incomplete = True

    def is_reporting(self) -> bool:
        """No setting says so."""
        return bool(_caller(lambda each, name: each is self.workflow and name == "create_report"))

    def jobs_to_run(self) -> dict[int, Any]:
        """Snakemake's jobs that have outputs, by its number for them."""
        return {self.dag.jobid(each): each for each in self.dag.needrun_jobs() if each.output}

    def lift_rate_limit(self) -> None:
        """No option switches the limiter off, and its timers swamp the scheduler."""
        try:
            limiter = self.workflow.scheduler.job_rate_limiter
            if limiter and limiter.max_jobs >= UNLIMITED_RATE * limiter.timespan:
                self.workflow.scheduler.job_rate_limiter = None
        except AttributeError:
            pass


def terminal_handler() -> logging.Handler | None:
    """Snakemake's own, unless the user has chosen another logger."""
    return next((each for each in logger.handlers if each.name == "DefaultStreamHandler"), None)
