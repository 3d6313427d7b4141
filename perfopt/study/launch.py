"""What the Snakefile calls."""

import json
import os
import shlex
import sys
from pathlib import Path
from typing import Any, NoReturn

from perfopt.errors import PerfoptError
from perfopt.study.job import Job
from perfopt.study.layout import BEGAN, PACKAGE, SPECS

CONFIG_VARIABLE = "PERFOPT_CONFIG"  # from `perfopt run`: Snakemake's own reader is less forgiving


def stop(message: object) -> NoReturn:
    print(f"perfopt: {message}", file=sys.stderr, flush=True)
    raise SystemExit(2)


def _only_the_paper() -> bool:
    """Snakemake does not tell a Snakefile its targets, and they decide what is published."""
    from snakemake.cli import get_argument_parser

    if "paper" not in sys.argv:
        return False
    targets = get_argument_parser().parse_known_args()[0].targets
    return "paper" in targets and "all" not in targets


class Launch:
    """The plan in the main process. On a cluster node, only the frozen jobs are read."""

    def __init__(self, workflow: Any) -> None:
        # -P and the path: a job must run this very code, whatever is in the working folder.
        root = shlex.quote(str(PACKAGE.parent))
        python = f"{shlex.quote(sys.executable)} -P -m perfopt.study.jobs"
        self.worker = f'PYTHONPATH={root}"${{PYTHONPATH:+:$PYTHONPATH}}" {python}'
        self.planned = not workflow.remote_exec
        self._jobs: dict[str, Job] = {}
        if not self.planned:
            return
        from perfopt.study.config.layers import Layers
        from perfopt.study.plan import Plan
        from perfopt.study.study import Study

        settings = workflow.config_settings
        files = [
            *map(Path, json.loads(os.environ.get(CONFIG_VARIABLE, "[]"))),
            *settings.configfiles,
        ]
        try:
            layers = Layers(files, settings.config, Path(workflow.basedir, "config.yaml"))
            with layers.naming_files():
                study = Study(layers)
                self.plan = Plan(study, study.wanted(_only_the_paper()))
        except PerfoptError as error:
            stop(error)
        self._jobs = {job.digest: job for job in self.plan.jobs}

    def job(self, wildcards: Any) -> Job:
        if wildcards.digest not in self._jobs:
            self._jobs[wildcards.digest] = Job.stored(wildcards.digest)
        return self._jobs[wildcards.digest]

    @property
    def targets(self) -> list[str]:
        """The datasets too, so that a deleted one comes back."""
        datasets = [job.output for job in self.plan.jobs if job.rule in ("simulate", "test")]
        return [self.plan.publish.output, *self.plan.published, *datasets]

    def begin(self) -> None:
        try:
            SPECS.mkdir(parents=True, exist_ok=True)
            for job in self.plan.jobs:
                job.store()
            BEGAN.touch()
        except OSError as error:
            stop(f"cannot write to {SPECS}: {error.strerror}. Make room, and run again.")

    def explain_failure(self) -> None:
        print(
            "perfopt: a job failed. Its message is above and in results/logs; if there is none, it "
            "was killed, and `--quiet host` shows Snakemake's details. Finished jobs are kept.",
            file=sys.stderr,
        )

    def finish(self) -> None:
        from perfopt.reporting.console import closing_words

        print(closing_words(), flush=True)
