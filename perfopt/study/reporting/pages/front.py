"""results/README.md: the answers on one screen, and links to the rest."""

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from perfopt.errors import listed
from perfopt.simulation.scores import FOUND
from perfopt.study.reporting import markdown as md
from perfopt.study.reporting.claims import judged_claims
from perfopt.study.reporting.criteria import lead
from perfopt.study.reporting.names import label
from perfopt.study.reporting.outcomes import (
    EntryResults,
    ExperimentResults,
    knows_opt,
    ranked_scenarios,
)
from perfopt.study.store.specs import suite_of

INTRODUCTION = """# Results

Written by the workflow; do not edit. Each algorithm's best setting is chosen on *tuning* seeds, as
in the paper, and run again on *fresh* seeds, which this page quotes."""

NUMBERS = """\
Losses are long-term, "final" is the mean over the last tenth of the steps, and ± is one standard
error. The numbers are in [summary.csv](summary.csv) and [leaderboard.csv](leaderboard.csv)."""

OF_SIMULATORS = (
    "A simulator's final model is held after the run, and its final loss is taken there."
)

MOST_ALGORITHMS = 5
FINAL = "final_deployed_loss"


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


def _open_scenarios(experiments: list[ExperimentResults]) -> list[dict[str, EntryResults]]:
    """Those that most algorithms entered, since a win among a few says little about the rest."""
    scenarios = list(ranked_scenarios(experiments).values())
    most = max(map(len, scenarios))
    return [entries for entries in scenarios if 2 * len(entries) > most]


def _leaders(experiments: list[ExperimentResults]) -> list[str]:
    if all(suite_of(each.measure) and each.shows_rows for each in experiments):
        return []  # the suite's own findings say it
    gaps: dict[str, list[float]] = defaultdict(list)  # where OPT is known
    losses: dict[str, list[float]] = defaultdict(list)
    firsts: Counter[str] = Counter()
    scenarios = _open_scenarios(experiments)
    for entries in scenarios:
        ranks = {name: entry.test.rank(FINAL) for name, entry in entries.items()}
        fewest_failed, lowest = best = min(ranks.values())
        firsts.update(name for name in ranks if ranks[name] == best and lowest < np.inf)
        for name, (failed, loss) in ranks.items():
            counts = failed == fewest_failed and loss < np.inf
            losses[name].append(loss if counts else np.inf)
            if knows_opt(entries):
                gaps[name].append(entries[name].test.gap(FINAL).mean if counts else np.inf)
    found = {name: sum(gap <= FOUND for gap in gaps[name]) for name in losses}
    by_gaps = any(gaps.values())
    medians = {name: np.median((gaps if by_gaps else losses)[name] or np.inf) for name in losses}
    most = max(firsts.values(), default=0)
    ranked = sorted(losses, key=lambda a: (firsts[a] < most, -found[a], medians[a]))

    def row(name: str) -> list[str]:
        cells = [md.text(label(name)), f"{firsts[name]} of {len(losses[name])}"]
        median = f"{medians[name]:{'.2%' if by_gaps else '.4g'}}"
        median = "runs failed or diverged" if medians[name] == np.inf else median
        if not by_gaps:
            return [*cells, median]
        of_gaps = [f"{found[name]} of {len(gaps[name])}", median]
        return [*cells, *(of_gaps if gaps[name] else ["OPT unknown", ""])]

    header = ["Within 5% of OPT", "Median gap to OPT"] if by_gaps else ["Median final loss"]
    table = md.table(["Algorithm", "Lowest loss", *header], map(row, ranked[:MOST_ALGORITHMS]))
    answer = _who_leads(ranked, firsts, len(scenarios))
    if len(scenarios) == 1:
        answer = _with_its_margin(answer, scenarios[0])
    if most and any(len({e.test.failed for e in entries.values()}) > 1 for entries in scenarios):
        answer += " Only those with the fewest failed runs were compared."
    if len(ranked) > MOST_ALGORITHMS and most:
        answer += f" The first {MOST_ALGORITHMS} of {len(ranked)}:"
    return ["## [Leaderboard](leaderboard.md)", answer, table]


def _with_its_margin(answer: str, scenario: dict[str, EntryResults]) -> str:
    """A single scenario has no count of wins to show how sure the lead is."""
    outcomes = {name: entry.test for name, entry in scenario.items()}
    first, *others = sorted(outcomes, key=lambda name: outcomes[name].rank(FINAL))
    ours = outcomes[first]
    close = [
        md.text(label(name))
        for name in others
        if outcomes[name].rank(FINAL) != ours.rank(FINAL)
        and not outcomes[name].failed
        and not lead(ours.runs[FINAL], outcomes[name].runs[FINAL], "").holds
    ]
    return f"{answer} The lead on {listed(close)} may be chance." if close else answer


def _who_leads(ranked: list[str], firsts: Counter[str], scenarios: int) -> str:
    most = firsts[ranked[0]]
    leaders = [md.text(label(name)) for name in ranked if firsts[name] == most]
    if len(ranked) == 1:
        return f"Only {leaders[0]} was run."
    if not most:
        return "No algorithm leads: each has runs that diverged or failed."
    who = f"**{' and '.join(leaders)} {'leads' if len(leaders) == 1 else 'share the lead'}**"
    where = f" in {most} of the {scenarios} scenarios that most algorithms entered"
    return f"{who}, with the lowest final loss, as deployed{f',{where}' * (scenarios > 1)}."


def front_page(
    experiments: list[ExperimentResults],
    suite_headlines: Sequence[str] = (),
    warnings: Sequence[str] = (),
    has_simulators: bool = False,
) -> str:
    names = [each.name for each in experiments if not suite_of(each.measure)]
    links = [f"[{md.text(name)}](experiments/{name}.md)" for name in names]
    pages = ["## Experiments", "Figures and chosen settings:\n" + ",\n".join(links) + "."]
    return md.page(
        INTRODUCTION,
        *warnings,
        *_claims(experiments),
        *_leaders(experiments),
        *suite_headlines,
        *(pages if links else []),
        NUMBERS,
        *[OF_SIMULATORS] * has_simulators,
    )
