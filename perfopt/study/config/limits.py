"""Sizes past which a study is refused. Unless a comment says more, each is by judgement."""

from perfopt.errors import PerfoptError

STEPS = 100_000
SEEDS = 100_000
SCENARIOS = 2_000
RUNS = 20_000_000
JOBS = 10_000  # Snakemake's time for each job grows with their number: see docs/measurements.md
JOB_MEGABYTES = 8_192
TIMEOUT = 600_000  # seconds, about a week; the system cannot wait for much longer


def refuse_above(limit: int, count: float, what: str, remedy: str) -> None:
    if count > limit:
        raise PerfoptError(f"this needs {count:,.0f} {what}; the limit is {limit:,}. {remedy}")
