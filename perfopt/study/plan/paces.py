"""How long a user's code really takes, and how many of its runs make a job.

The size of jobs decides the names of their files, and no two timings agree. So an entry is timed
once, and the answer is kept until its code or its scenario changes, which runs it again anyway.
"""

import json
import math
import time
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from perfopt.environments.troubles.troubled import is_simulator, may_iterate
from perfopt.files.atomic import replacing
from perfopt.simulation.attempts import Failure, Patience, attempt
from perfopt.simulation.contract.simulators import Trial
from perfopt.simulation.grid import Simulation
from perfopt.study.store.layout import WORK

KEPT = WORK / ".paces.json"


class Timing(NamedTuple):
    """All by judgement. They decide time, and no result."""

    steps: int = 4  # of a trial
    seconds_of_a_trial: float = 0.25  # for which a longer one may go on
    runs: int = 4  # of the larger trial batch
    least_share_of_a_run: float = 0.5  # of a batch's own time, for smaller batches to be worth it
    dear_step: float = 0.02  # seconds, beside which a built-in algorithm's own time is small
    steps_of_a_search: int = 300  # for OPT and STAB by iteration, in scored steps
    jobs_for_an_entry: int = 64  # enough to fill a large machine, within the next two limits
    shortest_job: float = 2.0  # seconds: several times what it takes to start one
    longest_job: float = 600.0


TIMING = Timing()


class Pace(NamedTuple):
    """In seconds."""

    per_run: float = 0.0
    per_batch: float = 0.0  # however many runs it has
    per_job: float = 0.0
    runs_per_job: int | None = None  # None if fewer would not make a job shorter


def kept_paces() -> dict[str, Pace]:
    try:
        return {key: Pace(*pace) for key, pace in json.loads(KEPT.read_bytes()).items()}
    except (OSError, ValueError, TypeError, AttributeError):
        return {}


def keep_paces(paces: dict[str, Pace]) -> None:
    if paces and paces != kept_paces():
        with suppress(OSError), replacing(KEPT) as temporary:  # the jobs will say what is wrong
            temporary.write_text(json.dumps(paces))


def seconds_of_simulator(whole: Simulation, trial: Trial) -> float:
    """For one run with its hold. A simulator is timed afresh whenever a study is planned."""
    if not is_simulator(whole.environment):
        return 0.0
    return trial.seconds_to_start + (whole.steps + whole.hold_steps) * trial.seconds_per_step


def timed_pace(whole: Simulation, trial: Trial, runs: int, is_built_in: bool) -> Pace:
    """For an entry of that many `runs`. `is_built_in` is of its algorithm."""
    pace = Pace(seconds_of_simulator(whole, trial))
    if not (pace.per_run and is_built_in and trial.seconds_per_step > TIMING.dear_step):
        timeout = whole.patience.timeout if whole.patience else None
        timed = attempt(lambda _: _timed(whole, trial), timeout)
        if not isinstance(timed, Failure):  # which is left for the jobs to meet
            pace = timed._replace(per_run=max(timed.per_run, pace.per_run))
    if pace.per_run <= TIMING.least_share_of_a_run * pace.per_batch:
        return pace
    share = min(pace.per_run * runs / TIMING.jobs_for_an_entry, TIMING.longest_job)
    seconds = max(share, TIMING.shortest_job, pace.per_batch + pace.per_job)
    return pace._replace(runs_per_job=max(1, math.floor(seconds / pace.per_run)))


def _timed(whole: Simulation, trial: Trial) -> Pace:
    """From a few steps of the first setting."""
    first = {key: values[:1] for key, values in whole.grid.items()}

    def seconds_per_step(runs: int, steps: int = min(whole.steps, TIMING.steps)) -> float:
        short = replace(whole, grid=first, steps=steps, patience=Patience(), holds=False)
        began = time.perf_counter()
        short.run(range(runs))
        return max(time.perf_counter() - began - trial.seconds_to_start, 0.0) / steps

    seconds_per_step(runs=1, steps=1)  # imports and caches, which later runs do not pay for
    alone = seconds_per_step(runs=1)
    search = TIMING.steps_of_a_search * alone if may_iterate(whole.environment) else 0.0
    if whole.one_at_a_time:
        affordable = min(whole.steps, int(TIMING.seconds_of_a_trial / max(alone, 1e-6)))
        if affordable > 2 * TIMING.steps:  # a step may get dearer as the history grows
            alone = seconds_per_step(runs=1, steps=affordable)
        hold = whole.hold_steps * trial.seconds_per_step
        return Pace(trial.seconds_to_start + whole.steps * alone + hold, 0.0, search)
    each = max(seconds_per_step(TIMING.runs) - alone, 0.0) / (TIMING.runs - 1)
    return Pace(whole.steps * each, whole.steps * max(alone - each, 0.0), search)
