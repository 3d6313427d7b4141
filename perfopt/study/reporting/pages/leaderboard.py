"""results/leaderboard.md, and the same as a page for the HTML report."""

from markdown_it import MarkdownIt

from perfopt.study.reporting import markdown as md
from perfopt.study.reporting.criteria import COMPARISON_KEY, comparison
from perfopt.study.reporting.names import label
from perfopt.study.reporting.outcomes import (
    EntryResults,
    ExperimentResults,
    knows_opt,
    ranked_scenarios,
)
from perfopt.study.reporting.pages.claims import claims_blocks

AUTO = """## auto against the paper's algorithms

Fresh seeds, and the models really deployed. auto has one setting; each baseline has the best of its
grid. The gap is the distance from OPT as a share of its size, so 1% is 0.99 of a negative OPT."""

STANDINGS = """## Each scenario

Fresh seeds, best first by the final loss of the models really deployed. Regret is the sum of their
distances from OPT. *To 5%* is the deployments made before the model held stays within 5% of OPT,
among the share of runs in which it does. Every setting tried took a copy of the population."""

UNKNOWN_OPT = """\
Where OPT is unknown, *total loss* takes the place of regret: the sum of the deployed models' losses
along the run. A simulator's final loss is measured while its final model is held, after the run."""


def _auto(experiments: list[ExperimentResults]) -> list[str]:
    rows, score = [], "final_deployed_loss"
    for name, entries in ranked_scenarios(experiments).items():
        if {"auto", "spgd"} <= entries.keys() and knows_opt(entries):
            auto, spgd = entries["auto"].test, entries["spgd"].test
            baselines = [entries[a] for a in ("rgd", "dfo", "pgd", "bspgd") if a in entries]
            best = min(baselines, key=lambda entry: entry.test.rank(score), default=None)
            rows.append(
                (
                    md.text(name),
                    *(md.plus_minus(outcome.gap(score), ".2%") for outcome in (auto, spgd)),
                    f"{label(best.algorithm)} {best.test.gap(score).mean:.2%}" if best else "",
                    f"{auto.gap('first_loss').mean:.0%}",
                    *(md.plus_minus(outcome.estimate("regret"), ".3g") for outcome in (auto, spgd)),
                    comparison(auto, spgd, score),
                )
            )
    header = ("Scenario", "auto's gap", "SPGD's gap", "Best other", "Start", "auto's regret")
    table = md.table((*header, "SPGD's regret", "auto against SPGD"), rows)
    return [AUTO, COMPARISON_KEY, table] if rows else []


def _cells(entry: EntryResults, counts_failures: bool) -> dict[str, object]:
    """By their headings."""
    outcome = entry.test

    def score(name: str) -> str:
        return md.plus_minus(outcome.estimate(name), ".5g")

    cells: dict[str, object] = {
        "Algorithm": md.text(label(entry.algorithm)),
        "Final loss, deployed": score("final_deployed_loss"),
        "Final loss, held": score("final_loss"),
    }
    if outcome.knows_opt:
        needed, share = outcome.arrivals()
        cells["Regret"] = score("regret")
        cells["To 5%"] = f"{md.plus_minus(needed, '.1f')} ({share:.0%})" if share else "never"
    else:
        cells["Total loss"] = score("total_loss")
    cells |= {
        f"Final {md.text(name)}": md.plus_minus(outcome.metric(name)) for name in entry.metrics
    }
    cells |= {"Settings tried": entry.settings_tried, "Diverged": outcome.diverged}
    if counts_failures:
        cells |= {"Failed in tuning": entry.failed_in_grid, "Failed": outcome.failed}
    return cells


def standings(name: str, scenario: dict[str, EntryResults]) -> list[str]:
    """A heading and a table."""
    ranked = sorted(scenario.values(), key=lambda entry: entry.test.rank("final_deployed_loss"))
    any_failed = any(entry.failed_in_grid or entry.test.failed for entry in ranked)
    rows = [_cells(entry, any_failed) for entry in ranked]
    opt = f"{ranked[0].test.landmarks['opt_loss']:.5g}" if knows_opt(scenario) else "unknown"
    return [f"**{md.text(name)}** (OPT {opt})", md.table(rows[0], (row.values() for row in rows))]


def _standings(experiments: list[ExperimentResults]) -> list[str]:
    scenarios = ranked_scenarios(experiments)
    key = [STANDINGS] + [UNKNOWN_OPT] * (not all(map(knows_opt, scenarios.values())))
    return key + [block for each in scenarios.items() for block in standings(*each)]


def leaderboard_page(experiments: list[ExperimentResults]) -> str:
    return md.page(
        "# Leaderboard",
        "![leaderboard](figures/leaderboard.png)",
        "Each algorithm across its whole grid, on the tuning seeds:",
        "![sensitivity](figures/sensitivity.png)",
        *_auto(experiments),
        *_standings(experiments),
        "[All results](README.md)",
    )


def leaderboard_html(experiments: list[ExperimentResults]) -> str:
    source = md.page(
        "# Leaderboard", *_standings(experiments), *claims_blocks(experiments, linked=False)
    )
    return (
        '<!doctype html><html lang="en"><meta charset="utf-8"><title>Leaderboard</title><style>'
        "body{font-family:sans-serif;max-width:70em;margin:2em}table{border-collapse:collapse}"
        "td,th{border:1px solid #ccc;padding:.2em .6em;text-align:left}</style>\n"
        f"{MarkdownIt('js-default').render(source)}</html>\n"
    )
