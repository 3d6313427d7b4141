"""Find the computed files that a config no longer names."""

from pathlib import Path

from perfopt.files.atomic import PARTIAL_SUFFIX
from perfopt.study.layout import RESULTS, RUNS, WORK
from perfopt.study.plan import Plan
from perfopt.study.study import LEADERBOARD, PAPER, Study


def unnamed_files(study: Study) -> list[Path]:
    """An experiment that the config defines keeps its datasets, even if `run` leaves it out."""
    present = {name for name in study.experiments if (RUNS / name).is_dir()}
    standard = study.config.leaderboard.experiments
    selections = [{name: name in standard for name in sorted(present)}]
    for names in (study.config.run, PAPER):  # for the archives that each target publishes from
        guests = standard if LEADERBOARD in names else []
        selections.append({name: name in guests for name in (*names, *guests) if name in present})
    jobs = [job for wanted in selections if wanted for job in Plan(study, wanted).jobs]
    named = {Path(job.output) for job in jobs}
    digests = {job.digest for job in jobs}
    folders = ("choices", "draw", "summarise", "specs")
    scratch = [path for folder in folders for path in (WORK / folder).glob("[!.]*")]
    return sorted(
        [path for path in RUNS.glob("*/*/*.nc") if path not in named]
        + [path for path in scratch if path.stem not in digests]
        + list(RESULTS.rglob(f".*{PARTIAL_SUFFIX}"))
    )
