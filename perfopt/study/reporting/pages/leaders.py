"""Who leads a ranking over all its scenarios, as a sentence and as a table."""

from collections import Counter

import numpy as np

from perfopt.errors import listed
from perfopt.simulation.scores import FOUND
from perfopt.study.comparison.overall import Contest
from perfopt.study.reporting import markdown as md
from perfopt.study.reporting.boards import Race, algorithms_in, open_races
from perfopt.study.reporting.names import label
from perfopt.study.reporting.tables import PaperTable, with_best_in_bold
from perfopt.study.store.rankings import REGRET


class Leaders:
    """By the scenarios on which each is best, among those that most algorithms entered."""

    def __init__(self, races: list[Race]) -> None:
        self.is_some, self.races = len(open_races(races)) < len(races), open_races(races)
        self.ranking, names = races[0].ranking, algorithms_in(self.races)
        self.firsts = Counter(name for race in self.races for name in race.leaders)
        self.entered = {name: [r for r in self.races if name in r.entries] for name in names}
        self.gaps = {n: [r.gap(n) for r in self.entered[n] if r.has_optimum] for n in names}
        self.by_gaps = any(self.gaps.values())
        costs = {name: [race.mean_cost(name) for race in self.entered[name]] for name in names}
        self.medians = {
            n: np.median((self.gaps if self.by_gaps else costs)[n] or np.inf) for n in names
        }
        self.found = {name: sum(gap <= FOUND for gap in self.gaps[name]) for name in names}
        self.most = max(self.firsts.values(), default=0)
        # A median of a few scenarios cannot be set against one of them all.
        self.partial = {n for n in names if 2 * len(self.entered[n]) <= len(self.races)}
        self.order = sorted(names, key=self._place)

    def _place(self, name: str) -> tuple[bool, bool, int, float]:
        leads = self.firsts[name] == self.most
        return not leads, name in self.partial, -self.found[name], float(self.medians[name])

    def sentence(self) -> str:
        leaders = [name for name in self.order if self.firsts[name] == self.most]
        if len(self.order) == 1:
            return f"Only {md.text(label(leaders[0]))} was run."
        if not self.most:
            score = md.text(self.ranking.words)
            return f"No algorithm leads by {score}: each has runs that diverged or failed."
        names = " and ".join(md.text(label(name)) for name in leaders)
        who = f"**{names} {'leads' if len(leaders) == 1 else 'share the lead'}**"
        where = f" in {self.most} of {len(self.races)} scenarios" * (len(self.races) > 1)
        where += " that most algorithms entered" * bool(where and self.is_some)
        answer = f"{who}, with {md.text(self.ranking.aim)}{where}."
        rivals = (name for name in self.order if name not in {*leaders, *self.partial})
        if close := [name for name in rivals if self._is_close(leaders[0], name)]:
            answer += f" The lead on {listed(md.text(label(n)) for n in close)} may be chance."
        if any(len({e.test.failed for e in race.entries.values()}) > 1 for race in self.races):
            answer += " Only those with the fewest failed runs were compared."
        return answer

    def _is_close(self, leader: str, other: str) -> bool:
        """By the test of `perfopt compare`."""
        shared = [race for race in self.entered[leader] if other in race.entries]
        if not shared or any(race.rank(other)[0] > race.rank(leader)[0] for race in shared):
            return False
        side, _ = Contest([(race.costs[leader], race.costs[other]) for race in shared]).lead()
        return side >= 0

    def table(self, rows: int | None = None, is_titled: bool = True) -> PaperTable:
        names = self.order[:rows]
        wins = [f"{self.firsts[name]} of {len(self.entered[name])}" for name in names]
        columns = {
            "Algorithm": [label(name) for name in names],
            "Best in": with_best_in_bold(wins, [-self.firsts[name] or np.inf for name in names]),
        }
        comparable = [np.inf if name in self.partial else self.medians[name] for name in names]
        medians = with_best_in_bold(map(self._median, names), comparable)
        if not self.by_gaps:
            columns[f"Median {self.races[0].words}"] = medians
        else:
            within = [
                f"{self.found[name]} of {len(self.gaps[name])}"
                if self.gaps[name]
                else "OPT unknown"
                for name in names
            ]
            on_the_way = ", on the way" * (self.ranking.score == REGRET)
            columns[f"Within 5% of OPT{on_the_way}"] = list(within)
            columns[f"Median gap to OPT{on_the_way}"] = medians
        body = list(zip(*columns.values(), strict=True))
        return PaperTable(list(columns), body, f"By {self.ranking.words}" * is_titled)

    def _median(self, name: str) -> str:
        if self.by_gaps and not self.gaps[name]:
            return ""
        if (median := self.medians[name]) == np.inf:
            return "runs failed or diverged"
        return md.percent(median) if self.by_gaps else f"{self.ranking.sign * median:.4g}"
