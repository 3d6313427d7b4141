"""results/README.md: the answers on one screen, and links to the rest."""

from collections import Counter
from collections.abc import Sequence

from perfopt.errors import listed
from perfopt.study.reporting import markdown as md
from perfopt.study.reporting.boards import Board
from perfopt.study.reporting.claims import judged_claims
from perfopt.study.reporting.names import label
from perfopt.study.reporting.outcomes import ExperimentResults
from perfopt.study.reporting.pages.leaders import Leaders
from perfopt.study.reporting.tables import Block
from perfopt.study.store.specs import suite_of

INTRODUCTION = """# Results

Written by the workflow; do not edit. Each algorithm's best setting is chosen on *tuning* seeds, as
in the paper, and run again on *fresh* seeds, which this page quotes."""

NUMBERS = """\
Losses are long-term, "final" is the mean over the last tenth of the steps, and ± is one standard
error. The numbers are in [summary.csv](summary.csv), [leaderboard.csv](leaderboard.csv) and
[rankings.csv](rankings.csv). The folder `tables` has each page's tables as LaTeX."""

OF_SIMULATORS = (
    "A simulator's final model is held after the run, and its final loss is taken there."
)

MOST_ALGORITHMS = 5
MOST_NAMED = 3  # algorithms, in a sentence


def _claims(experiments: list[ExperimentResults]) -> list[str]:
    judged = judged_claims(experiments)
    counts = Counter(judgement.fresh_verdict for _, judgement in judged)
    if not (total := len(judged) - counts[None]):
        return []
    answer = (
        f"**{counts['holds']} of {total} hold**, {counts['holds in part']} in part and "
        f"{counts['fails']} not at all."
    )
    if counts[None]:
        answer += f" This config cannot judge {counts[None]} more."
    failed = [
        f"- {claim.text} ([{claim.section}, {claim.experiment}](experiments/{claim.experiment}.md))"
        for claim, judgement in judged
        if judgement.fresh_verdict == "fails"
    ]
    blocks = [f"{answer} These fail:", "\n".join(failed)] if failed else [answer]
    return ["## [The paper's claims](claims.md)", *blocks]


def _leaders(board: Board) -> list[Block]:
    if all(suite_of(each.measure) and each.shows_rows for each in board.experiments):
        return []  # the suite's own findings say it
    blocks: list[Block] = ["## [Leaderboard](leaderboard.md)"]
    for leaders in map(Leaders, board.races.values()):
        answer, count = leaders.sentence(), len(leaders.order)
        if count > MOST_ALGORITHMS and leaders.most:
            answer += f" The first {MOST_ALGORITHMS} of {count}:"
        if len(blocks) > 1 and answer.startswith("**"):
            answer = f"With tuning for {md.text(leaders.ranking.words)}, {answer}"
        blocks += [answer, leaders.table(MOST_ALGORITHMS, is_titled=False)]
    return blocks


def _edges(experiments: list[ExperimentResults]) -> list[str]:
    chosen = [
        entry.tuned_for(ranking.score)
        for experiment in experiments
        for ranking in experiment.rankings
        for entry in experiment.entries
        if entry.settings_tried > 1
    ]
    if not (on_edge := Counter(label(entry.algorithm) for entry in chosen if entry.edges)):
        return []
    names = md.text(listed((name for name, _ in on_edge.most_common()), MOST_NAMED))
    return [
        "## [Grids](rankings.csv)",
        f"**{on_edge.total()} of {len(chosen)} chosen settings are on the edge of their grid**, "
        f"for {names}.",
        "A wider grid might do better there. The pages mark them, as does "
        "[rankings.csv](rankings.csv).",
    ]


def front_page(
    experiments: list[ExperimentResults],
    leaderboard: Board,
    suite_headlines: Sequence[Block] = (),
    warnings: Sequence[str] = (),
) -> str:
    names = [each.name for each in experiments if not suite_of(each.measure)]
    links = [f"[{md.text(name)}](experiments/{name}.md)" for name in names]
    pages = ["## Experiments", "Figures and chosen settings:\n" + ",\n".join(links) + "."]
    return md.page(
        INTRODUCTION,
        *warnings,
        *_claims(experiments),
        *_leaders(leaderboard),
        *suite_headlines,
        *_edges(experiments),
        *(pages if links else []),
        NUMBERS,
        *[OF_SIMULATORS] * any(each.is_simulator for each in experiments),
    )
