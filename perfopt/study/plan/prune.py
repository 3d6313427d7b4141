"""Find the computed files that a config no longer names."""

from pathlib import Path

from perfopt.files.atomic import PARTIAL_SUFFIX
from perfopt.study.config.entrants import LEADERBOARD
from perfopt.study.config.study import PAPER, Study
from perfopt.study.plan.plan import Plan
from perfopt.study.provenance import trace_name
from perfopt.study.store.layout import RESULTS, RUNS, WORK


def unnamed_files(study: Study) -> list[Path]:
    """An experiment that the config defines keeps its datasets, even if `run` leaves it out."""
    present = {name for name in study.experiments if (RUNS / name).is_dir()}
    standard = study.config.leaderboard.experiments
    selections = [{name: name in standard} for name in sorted(present)]
    run = study.listed(study.config.run)
    for names in (run, PAPER):  # for the archives that each target publishes from
        opened = standard if LEADERBOARD in names else []
        selections.append({name: name in opened for name in (*names, *opened) if name in present})
    jobs = [job for wanted in selections if wanted for job in Plan(study, wanted).jobs]
    jobs += study.exports.values()
    digests = {job.digest for job in jobs}
    digests |= {name for name in map(trace_name, jobs) if name}
    named = {Path(job.output) for job in jobs}
    working = [path for path in WORK.rglob("[!.]*") if path.is_file()]
    return sorted(
        [path for path in RUNS.glob("*/*/**/*.nc") if path not in named]
        + [path for path in working if path.stem.rpartition("-")[2] not in digests]
        + list(RESULTS.rglob(f".*{PARTIAL_SUFFIX}"))
    )
