"""Estimates of a simulation's time and memory, on the generous side."""

import math
import resource
from dataclasses import dataclass

from perfopt.environments.troubles.troubled import is_simulator, troubles_of
from perfopt.parameters import Mark
from perfopt.simulation.grid import BATCH_FLOATS, Simulation
from perfopt.study.config import limits
from perfopt.study.config.study import Entry
from perfopt.study.jobs.simulate import CHUNK_FLOATS
from perfopt.study.plan.paces import Pace, seconds_of_simulator
from perfopt.study.store.specs import GridSpec


@dataclass(frozen=True)
class Costs:
    """Round figures, by judgement. They size a cluster's requests, and change no result."""

    seconds_to_start: float = 5
    seconds_per_batch_step: float = 0.01  # Python's own time, however many runs the batch has
    seconds_per_run_step: float = 1e-5
    seconds_per_state_number: float = 2e-8  # in each step of each run
    seconds_per_data_byte: float = 3e-9  # likewise
    margin_on_timings: float = 2  # for a slower node, and for dearer settings than the first
    seconds_per_file: float = 0.05  # for a job that reads datasets
    seconds_to_score_a_step: float = 2e-7
    megabytes_to_start: float = 300
    bytes_per_number: int = 16  # a float64, and one copy of it
    bytes_per_data_byte: int = 100  # a table is first read as text
    megabytes_to_score_a_run: float = 2e-4
    megabytes_to_report_a_number: float = 3e-5


COSTS = Costs()


def simulation_size(
    entry: Entry, whole: Simulation, pace: Pace, part: GridSpec, seeds: int
) -> tuple[float, float]:
    """Seconds and megabytes for a `part` of the `whole` grid, on that many seeds."""
    world, settings = entry.environment, math.prod(map(len, part.values()))
    runs = settings * seeds
    # Infinity is not always the dearest value: a long finite horizon is never folded.
    largest = {key: values[-1] for key, values in whole.grid.items()}
    next_largest = {key: values[-2:][0] for key, values in whole.grid.items()}
    working = max(whole.working_floats(largest), whole.working_floats(next_largest))
    one_seed = settings * whole.result_floats()
    results = min(one_seed * seeds, max(one_seed, CHUNK_FLOATS))
    batch = working if whole.one_at_a_time else min(working * runs, max(working, BATCH_FLOATS))
    data = sum(file.size for file in entry.data.values())
    drawn = 0 if is_simulator(world) else (world.sample_size or 0) * whole.k
    in_bytes = COSTS.bytes_per_number * (results + batch + drawn) + COSTS.bytes_per_data_byte * data
    megabytes = COSTS.megabytes_to_start + in_bytes / 1e6
    remedy = "Use fewer steps, a smaller d or horizon, or `split_by`."
    limits.refuse_above(limits.JOB_MEGABYTES, megabytes, "MB in one job", remedy)

    state = working - 2 * whole.result_floats()
    per_run = (
        COSTS.seconds_per_run_step
        + COSTS.seconds_per_state_number * state
        + COSTS.seconds_per_data_byte * data
    )
    apart = troubles_of(world).gaps and not entry.algorithm.reads_gaps
    batches = runs if whole.one_at_a_time else seeds if apart else 1
    per_step = runs * per_run + COSTS.seconds_per_batch_step * batches
    seconds = COSTS.seconds_to_start + whole.steps * per_step

    # What was measured of a user's code comes on top.
    shared = [key for key in part if key not in entry.algorithm.marked(Mark.PER_RUN)]
    measured = (
        runs * max(pace.per_run, seconds_of_simulator(whole, entry.trial))
        + pace.per_batch * batches * math.prod(len(part[key]) for key in shared)
        + pace.per_job
    )
    if whole.one_at_a_time:  # the planner has had a run alive; Linux counts in kilobytes
        megabytes = max(megabytes, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3)
    return seconds + COSTS.margin_on_timings * measured, megabytes
