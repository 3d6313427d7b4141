"""results/README.md, and the leaderboard as a page for the HTML report."""

from markdown_it import MarkdownIt

from perfopt.reporting import markdown as md
from perfopt.reporting.claims import CLAIMS, judged
from perfopt.reporting.contents import experiment_figures
from perfopt.reporting.criteria import lead
from perfopt.reporting.names import label
from perfopt.reporting.outcomes import Entry, Experiment, contests

INTRODUCTION = """# Results

Written by the workflow from the config that it last ran; do not edit. Each algorithm's best
setting is chosen on *tuning* seeds, as in the paper, and run again on *fresh* seeds, which is the
number to quote. Losses are long-term, "final" is the mean over the last tenth of the steps, and ±
is one standard error over seeds. The numbers are in [summary.csv](summary.csv) and
[leaderboard.csv](leaderboard.csv)."""

CRITERIA = """## The paper's claims

The criteria are fixed. *Near-optimal* is within 10% of OPT, *finds the optimum* is within 5%, and
*ahead* (likewise a gain or a loss) is by more than two standard errors of the paired difference.
*Faster* compares the deployments made before a run stays within 5% of OPT. k is `settle_steps`."""

AUTO = """## auto against the paper's algorithms

Fresh seeds, and the models really deployed. auto has one setting; each rival has the best of its
grid. The gap is the distance from OPT as a share of its size, so 1% is 0.99 of a negative OPT."""

LEADERBOARD = """## Leaderboard

Fresh seeds, best first by the final loss of the models really deployed. Regret is the sum of their
distances from OPT. *To 5%* is the deployments made before the model held stays within 5% of OPT,
among the share of runs in which it does. Every setting tried took a copy of the population."""


def _claims(experiments: list[Experiment]) -> list[str]:
    by_name = {experiment.name: experiment for experiment in experiments}
    rows = []
    for claim in CLAIMS:
        if claim.experiment in by_name:
            tune, test, verdict = judged(claim, by_name[claim.experiment])
            rows.append((claim.section, claim.text, tune, test, f"**{verdict}**"))
    header = ("Section", "Claim", "Tuning seeds", "Fresh seeds", "Verdict")
    return [CRITERIA, md.table(header, rows)] if rows else []


def _auto(experiments: list[Experiment]) -> list[str]:
    rows, score = [], "final_deployed_loss"
    for name, entries in contests(experiments).items():
        if {"auto", "spgd"} <= entries.keys():
            auto, spgd = entries["auto"].test, entries["spgd"].test
            rivals = [entries[a] for a in ("rgd", "dfo", "pgd", "bspgd") if a in entries]
            best = min(rivals, key=lambda entry: entry.test.gap(score).mean, default=None)
            wins = lead(auto.runs[score], spgd.runs[score], "").holds
            loses = lead(spgd.runs[score], auto.runs[score], "").holds
            rows.append(
                (
                    md.text(name),
                    *(md.plus_minus(outcome.gap(score), ".2%") for outcome in (auto, spgd)),
                    f"{label(best.algorithm)} {best.test.gap(score).mean:.2%}" if best else "",
                    f"{auto.gap('first_loss').mean:.0%}",
                    *(md.plus_minus(outcome.estimate("regret"), ".3g") for outcome in (auto, spgd)),
                    "ahead" if wins else "behind" if loses else "level",
                )
            )
    header = ("Scenario", "auto's gap", "SPGD's gap", "Best other", "Start", "auto's regret")
    return [AUTO, md.table((*header, "SPGD's regret", "auto against SPGD"), rows)] if rows else []


def _standings(experiments: list[Experiment]) -> list[str]:
    header = ("Algorithm", "Final loss, deployed", "Final loss, held", "Regret", "To 5%")
    blocks = []
    for name, entries in contests(experiments).items():
        ranked = sorted(entries.values(), key=lambda e: e.test.estimate("final_deployed_loss").mean)
        rows = []
        for entry in ranked:
            needed, share = entry.test.arrivals()
            scores = ("final_deployed_loss", "final_loss", "regret")
            rows.append(
                (
                    md.text(label(entry.algorithm)),
                    *(md.plus_minus(entry.test.estimate(score), ".5g") for score in scores),
                    f"{md.plus_minus(needed, '.1f')} ({share:.0%})" if share else "never",
                    entry.settings_tried,
                    entry.test.diverged,
                )
            )
        opt = ranked[0].test.landmarks["opt_loss"]
        blocks.append(f"**{md.text(name)}** (OPT {opt:.5g})")
        blocks.append(md.table((*header, "Settings tried", "Diverged"), rows))
    return blocks


def _setting(entry: Entry) -> str:
    def shown(key: str, value: object) -> str:
        pair = md.text(f"{key} {value:.3g}" if isinstance(value, float) else f"{key} {value}")
        return f"**{pair} (edge)**" if entry.on_edge(key) else pair

    return ", ".join(shown(*item) for item in entry.setting.items()) or "none to choose"


def _experiment(experiment: Experiment) -> list[str]:
    captions = {"tune": "Tuning seeds", "test": "Fresh seeds"}
    special = {
        "everyone": "Every algorithm's deployed models, fresh seeds",
        "demo": "One model, held",
    }
    blocks = [f"### {md.text(experiment.title)}"]
    for figure in experiment_figures(experiment.description):
        name, caption = figure.name, special.get(figure.kind, captions[figure.split])
        blocks.append(f"{caption} ([PDF](figures/{name}.pdf)):")
        blocks.append(f"![{md.text(name)}](figures/{name}.png)")
    rows = [
        (
            md.text(entry.scenario),
            md.text(label(entry.algorithm)),
            _setting(entry),
            *(md.plus_minus(o.estimate("final_loss")) for o in (entry.tune, entry.test)),
        )
        for entry in experiment.entries
    ]
    header = ("Scenario", "Algorithm", "Setting", "Final loss, tuning", "Final loss, fresh")
    table = md.table(header, rows)
    return [*blocks, "<details><summary>Chosen settings</summary>", table, "</details>"]


def results_page(experiments: list[Experiment]) -> str:
    blocks = [
        INTRODUCTION,
        *_claims(experiments),
        *_auto(experiments),
        "## Experiments",
        "Bands are one standard error, and a triangle marks where a curve leaves the frame. A "
        "setting marked *(edge)* is at an end of its grid, so a wider grid might do better.",
        *(block for experiment in experiments for block in _experiment(experiment)),
        LEADERBOARD,
        "![leaderboard](figures/leaderboard.png)",
        "Each algorithm across its whole grid, on the tuning seeds:",
        "![sensitivity](figures/sensitivity.png)",
        *_standings(experiments),
    ]
    return "\n\n".join(blocks) + "\n"


def leaderboard_html(experiments: list[Experiment]) -> str:
    source = "\n\n".join([LEADERBOARD, *_standings(experiments), *_claims(experiments)])
    return (
        '<!doctype html><html lang="en"><meta charset="utf-8"><title>Leaderboard</title><style>'
        "body{font-family:sans-serif;max-width:70em;margin:2em}table{border-collapse:collapse}"
        "td,th{border:1px solid #ccc;padding:.2em .6em;text-align:left}</style>\n"
        f"{MarkdownIt('js-default').render(source)}</html>\n"
    )
