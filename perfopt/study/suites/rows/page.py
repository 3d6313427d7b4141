"""results/rows.md, and the suite's part of the front page."""

from collections import Counter

import numpy as np

from perfopt.errors import listed
from perfopt.study.reporting import markdown as md
from perfopt.study.reporting.criteria import COMPARISON_KEY
from perfopt.study.reporting.names import label, ordered
from perfopt.study.reporting.outcomes import ExperimentResults
from perfopt.study.reporting.pages.experiment import EDGE, chosen_setting
from perfopt.study.suites.rows.scores import FINAL, OURS, RETRAINING, Contest, contests

FIGURE = "![Loss, accuracy and regret against the round, on each crowd](figures/rows.png)"
METHOD = """\
In each round a learner gets a batch of labelled rows and deploys a logistic model, to which
individuals react. A model's loss and accuracy are those on the whole crowd once it has settled, and
OPT is the lowest such loss. The tables give their means over the last tenth of the rounds, on fresh
seeds. ± is one standard error.

Regret is the sum over all rounds of the loss above OPT. The first batch is from before any model,
so the first fit may be badly gamed, and make up most of the regret.

Each baseline's setting was chosen for its crowd by the true final loss on the tuning seeds, which a
live user could not do. In the default config, each grid is the neighbourhood of the best setting
in a much wider one. The numbers are in [rows.csv](rows.csv)."""
VERDICTS = f"""\
{label(OURS)} against the better of retraining on the last batch and on all, and
against the best of all the baselines.
{COMPARISON_KEY}"""
FIGURE_KEY = """\
A triangle marks where a curve leaves the frame. Tuning can turn one baseline into another, whose
curve it then hides: with an unlimited shrinkage, RPPerfGD is greedy SGD."""


def _gap(contest: Contest, name: str) -> float:
    """Infinite with more failed runs than another learner has, so that none gains by them."""
    fewest = min(entry.test.failed for entry in contest.entries.values())
    outcome = contest.entries[name].test
    gap = outcome.gap(FINAL).mean
    return gap if outcome.failed == fewest and not np.isnan(gap) else np.inf


def _gaps(found: list[Contest]) -> dict[str, list[float]]:
    """Each learner's loss above OPT on each crowd. The best by its median comes first."""
    names = ordered(name for contest in found for name in contest.entries)
    gaps = {name: [_gap(each, name) for each in found if name in each.entries] for name in names}
    return dict(sorted(gaps.items(), key=lambda item: np.median(item[1])))


def _percent(share: float) -> str:
    return "∞" if np.isinf(share) else f"{share:.2%}" if share < 1 else f"{share:,.0%}"


def _summary(found: list[Contest]) -> str:
    firsts = Counter(name for contest in found for name in contest.leaders)
    body = [
        (
            md.text(label(name)),
            f"{firsts[name]} of {len(gaps)}",
            _percent(float(np.median(gaps))),
            _percent(max(gaps)),
        )
        for name, gaps in _gaps(found).items()
    ]
    return md.table(("Learner", "Best on", "Above OPT, median crowd", "Worst crowd"), body)


def _judged(found: list[Contest]) -> list[Contest]:
    return [contest for contest in found if {OURS, *RETRAINING} <= contest.entries.keys()]


def _verdicts(found: list[Contest]) -> list[str]:
    def cells(contest: Contest) -> list[str]:
        row = [md.text(contest.title), _percent(_gap(contest, OURS))]
        for baselines in (RETRAINING, contest.baselines):
            best = contest.best_of(baselines)
            against = f"{md.text(label(best))}: {_percent(_gap(contest, best))}"
            row += [
                f"{contest.verdict(baselines)} ({against})",
                contest.verdict(baselines, "regret"),
            ]
        return row

    header = ("Crowd", "Above OPT", "Against retraining", "In regret", "Against all", "In regret")
    body = [cells(contest) for contest in _judged(found)]
    return [VERDICTS, md.table(header, body)] if body else []


def _details(contest: Contest) -> list[str]:
    body = []
    for name in contest.ranked():
        entry = contest.entries[name]
        body.append(
            (
                md.text(label(name)),
                md.plus_minus(entry.test.gap(FINAL), ",.2%"),
                md.plus_minus(entry.test.estimate("final_accuracy"), ".1%"),
                md.plus_minus(entry.test.estimate("regret"), ".3g"),
                entry.settings_tried,
                chosen_setting(entry),
            )
        )
    outcome = entry.test
    heading = (
        f"**{md.text(contest.title)}** (`{contest.experiment}`: {outcome.seeds} seeds, "
        f"{outcome.steps} rounds, OPT {outcome.landmarks['opt_loss']:.4f})"
    )
    header = ("Learner", "Above OPT", "Accuracy", "Regret", "Settings tried", "Chosen")
    return [heading, md.table(header, body)]


def rows_page(experiments: list[ExperimentResults]) -> list[str]:
    found = contests(experiments)
    details = [block for contest in found for block in _details(contest)]
    return [
        METHOD,
        _summary(found),
        *_verdicts(found),
        FIGURE,
        FIGURE_KEY,
        "## Each crowd",
        EDGE,
        *details,
    ]


def _tally(verdicts: list[str]) -> str:
    counts = {word: verdicts.count(word) for word in ("ahead", "level", "unclear", "behind")}
    return listed(f"{word} on {count}" for word, count in counts.items() if count)


def rows_headline(experiments: list[ExperimentResults]) -> list[str]:
    found = contests(experiments)
    best, gaps = next(iter(_gaps(found).items()))
    answer = (
        f"**{md.text(label(best))} ends closest to OPT** on its median crowd: "
        f"{_percent(float(np.median(gaps)))} above. On its worst of {len(gaps)} it ends "
        f"{_percent(max(gaps))} above."
    )
    blocks = [answer]
    if judged := _judged(found):
        ends = [each.verdict(RETRAINING) for each in judged]
        regrets = [each.verdict(RETRAINING, "regret") for each in judged]
        overall = [each.verdict(each.baselines) for each in judged]
        blocks.append(
            f"Against the better of retraining on the last batch and on all, {label(OURS)} is "
            f"{_tally(ends)} at the end, and {_tally(regrets)} in regret. Against the best tuned "
            f"baseline on each crowd, it is {_tally(overall)} at the end."
        )
    return blocks
