"""What a reader must know before trusting the numbers. A run closes with each first paragraph."""

from collections.abc import Callable

from perfopt.errors import listed
from perfopt.simulation.doubts import BEATEN_REMEDY, MOVING_REMEDY, beaten_by
from perfopt.study.reporting import markdown as md
from perfopt.study.reporting.names import label
from perfopt.study.reporting.outcomes import EntryResults, ExperimentResults

FAILED_KEY = """\
Means are over the runs that finished. A setting or an algorithm with more failed runs ranks behind
one with fewer. The datasets have each run's message, as `failure`."""
MOST_ROWS = 30
MOST_NAMED = 3  # experiments, in a sentence
LONGEST_MESSAGE = 300  # characters

Cells = Callable[[EntryResults], tuple[object, ...]]


def _section(
    experiments: list[ExperimentResults],
    heading: str,
    words: tuple[str, ...],
    header: tuple[str, ...],
    cells: Cells,
) -> list[str]:
    """A row for each entry that has `cells`. `words` say what happened, and then what it means."""
    found = [(x.name, e, row) for x in experiments for e in x.entries if (row := cells(e))]
    if not found:
        return []
    names = md.text(listed(dict.fromkeys(name for name, *_ in found), MOST_NAMED))
    rows = [
        (md.text(f"{name} {entry.scenario}"), md.text(label(entry.algorithm)), *row)
        for name, entry, row in found[:MOST_ROWS]
    ]
    table = md.table(("Scenario", "Algorithm", *header), rows)
    more = [f"| and {len(found) - MOST_ROWS} more |"] * (len(found) > MOST_ROWS)
    return [f"## {heading}", f"**{words[0]}** in {names}. {words[1]}", "\n".join([table, *more])]


def _failed_fresh(entry: EntryResults) -> int:
    return sum(outcome.failed for outcome in entry.fresh_outcomes)


def _failed(entry: EntryResults) -> tuple[object, ...]:
    if not (entry.failed_in_grid or _failed_fresh(entry)):
        return ()
    tuning = entry.settings_tried * entry.tune.seeds if entry.tuned else 0
    return (
        f"{entry.failed_in_grid} of {tuning}",
        f"{_failed_fresh(entry)} of {entry.test.seeds * len(entry.fresh_outcomes)}",
        md.text(entry.first_failure()[:LONGEST_MESSAGE]),
    )


def _beaten(entry: EntryResults) -> tuple[object, ...]:
    outcomes = [*entry.fresh_outcomes, *([entry.tune] if entry.tuned else [])]
    who = beaten_by(
        sum(o.runs_below_opt for o in outcomes), any(o.stab_below_opt for o in outcomes)
    )
    return (who,) if who else ()


def _moving(entry: EntryResults) -> tuple[object, ...]:
    if not entry.test.is_still_moving:
        return ()
    mean = entry.test.curves["hold_loss"][0]
    return len(mean), f"{mean[(len(mean) - 1) // 2]:.4g}", f"{mean[-1]:.4g}"


def warning_blocks(experiments: list[ExperimentResults]) -> list[str]:
    failed = sum(e.failed_in_grid + _failed_fresh(e) for x in experiments for e in x.entries)
    return [
        *_section(
            experiments,
            "Failed runs",
            (f"{failed} run{'s' * (failed > 1)} failed", FAILED_KEY),
            ("Failed in tuning", "Failed on fresh seeds", "The first"),
            _failed,
        ),
        *_section(
            experiments,
            "A doubtful optimum",
            ("OPT is beaten", BEATEN_REMEDY),
            ("OPT is beaten by",),
            _beaten,
        ),
        *_section(
            experiments,
            "Short holds",
            ("The loss was still moving when the hold ended", MOVING_REMEDY),
            ("Steps held", "Loss halfway", "Loss at the end"),
            _moving,
        ),
    ]
