"""`perfopt.compare`."""

import math
import os
from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

from perfopt.errors import PerfoptError, listed
from perfopt.study.comparison.across import Interval, interquartile_mean, probability_of_improvement
from perfopt.study.comparison.gaps import finished_mean
from perfopt.study.comparison.overall import Contest, conclusion
from perfopt.study.comparison.paired import Difference, holm
from perfopt.study.comparison.pairs import Pair, meetings, pair_of, ranking_for
from perfopt.study.store.layout import RESULTS
from perfopt.study.store.rankings import REGRET, Ranking

MOST_NAMED = 3  # experiments, in a note


class OneScenario(NamedTuple):
    experiment: str
    scenario: str
    seeds: int
    means: tuple[float, float]
    difference: Interval
    p: float
    p_adjusted: float
    wins: int
    losses: int
    lost: tuple[int, int]
    finding: str


@dataclass(frozen=True)
class HeadToHead:
    """What `compare` found. Its text is the verdict, and its intervals are at 95%.

    Attributes
    ----------
    a, b : str
        The two algorithms.
    by : str
        The score or metric.
    maximise : bool
        Whether a higher one is better.
    verdict : str
        Who is better, in words, or that the seeds are too few to tell.
    better : str or None
        The better one's name, if the seeds show one.
    seeds_needed : int or None
        If they are too few: about how many would do, should the difference be as it looks.
    probability_of_improvement : (value, low, high)
        That a run of `a` beats a run of `b` on a scenario, with a tie counting half.
    interquartile_mean : dict
        For each of the two by name, (value, low, high) of its gap to OPT as a share of |OPT|.
        Where there is no OPT, the gap is to the better of the two on the same seed.
    scenarios : list
        For each: `experiment`, `scenario`, the number of `seeds`, both `means`, and the paired
        `difference` a − b as (value, low, high). Its `p` is `p_adjusted` by Holm's method, which
        gives the `finding` for `a`, such as "ahead". `wins` and `losses` count the seeds on which
        `a` did better and worse, and `lost` the runs of each that diverged or failed.
    notes : list of str
        What to bear in mind.

    Examples
    --------
    After `perfopt run`, with `twin: {algorithm: rgd}` entered beside `rgd`:

    >>> import perfopt
    >>> found = perfopt.compare("twin", "rgd")
    >>> found.better, found.scenarios[0].finding
    (None, 'identical')
    """

    a: str
    b: str
    by: str
    maximise: bool
    verdict: str
    better: str | None
    seeds_needed: int | None
    probability_of_improvement: Interval
    interquartile_mean: dict[str, Interval]
    scenarios: list[OneScenario]
    notes: list[str]

    def __str__(self) -> str:
        return self.verdict

    def as_dict(self) -> dict[str, Any]:
        """All of it, as `perfopt compare --json` prints it. A number that is not finite is None."""
        return {each.name: _as_json(getattr(self, each.name)) for each in fields(self)}


def _as_json(value: Any) -> Any:
    value = value._asdict() if hasattr(value, "_asdict") else value
    if isinstance(value, dict):
        return {key: _as_json(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_as_json(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def compare(
    a: str,
    b: str,
    results: str | os.PathLike[str] = RESULTS,
    *,
    by: str | None = None,
    maximise: bool | None = None,
    experiments: str | Iterable[str] | None = None,
    scenarios: str | Iterable[str] | None = None,
) -> HeadToHead:
    """Judge two algorithms of a finished study, on the fresh seeds of every scenario that both ran.

    Parameters
    ----------
    a, b : str
        Their names in the config.
    results : str or path, default "results"
        The study's folder of results.
    by : str, optional
        "final_loss", "regret" or a metric. Each algorithm has the setting that was tuned for it,
        where there is one. By default it is the experiments' `tune_by`, or the final loss.
    maximise : bool, optional
        Whether more of the metric is better. Needed only if no `tune_by` says so.
    experiments : str or list of str, optional
        Only these, which may include a suite such as "troubles", or "leaderboard" for all that are
        in no suite. By default, all those of the last successful run.
    scenarios : str or list of str, optional
        Only these, such as "settle_steps=4" or "linear settle_steps=4".

    Returns
    -------
    HeadToHead

    Examples
    --------
    After `perfopt run`, with `twin: {algorithm: rgd}` entered beside `rgd`:

    >>> import perfopt
    >>> found = perfopt.compare("twin", "rgd")
    >>> print(found)
    twin and rgd have the same final loss on every seed.
    >>> found.probability_of_improvement.value
    0.5
    """
    found = meetings((a, b), results, experiments, scenarios)
    ranking = ranking_for(found, by, maximise)
    pairs = [pair for each in found if (pair := pair_of(each, ranking, results))]
    if not pairs:
        raise PerfoptError(
            f"no scenario that both ran has a {ranking.words}; choose another score."
        )
    contest = Contest([pair.costs for pair in pairs])
    tests, words = contest.paired, contest.findings
    adjusted = holm([each.p for each in tests])
    probability = probability_of_improvement(*zip(*contest.costs, strict=True))
    better, verdict, needed = conclusion((a, b), ranking.words, contest, probability)
    gaps = zip(*(pair.gaps for pair in pairs), strict=True)
    return HeadToHead(
        a,
        b,
        ranking.score,
        ranking.maximises,
        verdict,
        better,
        needed,
        probability,
        dict(zip((a, b), map(interquartile_mean, gaps), strict=True)),
        [_one_scenario(ranking, *each) for each in zip(pairs, tests, adjusted, words, strict=True)],
        _notes((a, b), pairs, tests, ranking),
    )


def _one_scenario(
    ranking: Ranking, pair: Pair, test: Difference, adjusted: float, finding: str
) -> OneScenario:
    """In the score's own terms, where higher may be better."""
    first, second = (ranking.sign * finished_mean(costs) for costs in pair.costs)
    low, high = sorted([ranking.sign * test.low, ranking.sign * test.high])
    return OneScenario(
        pair.meeting.experiment["name"],
        pair.meeting.entries[0]["scenario"],
        len(pair.costs[0]),
        (first, second),
        Interval(ranking.sign * test.mean + 0.0, low, high),
        test.p,
        adjusted,
        test.wins,
        test.losses,
        test.lost,
        finding,
    )


def _notes(
    sides: tuple[str, str], pairs: list[Pair], tests: list[Difference], ranking: Ranking
) -> list[str]:
    def where(concerned: Iterable[bool]) -> str:
        found = (p.meeting.experiment["name"] for p, c in zip(pairs, concerned, strict=True) if c)
        return listed(dict.fromkeys(found), MOST_NAMED)

    notes = []
    if names := where(not pair.is_tuned_for_it for pair in pairs):
        notes.append(
            f"In {names}, the settings were tuned for another score. To be fair to both, add "
            f"{ranking.score} to `tune_by` and run again."
        )
    if names := where(any(each.lost) for each in tests):
        notes.append(
            f"In {names}, runs diverged, failed or had no value. They count as the worst, in a "
            "sign test, and the means leave them out."
        )
    for side, name in enumerate(sides[: len(set(sides))]):
        if found := [keys for pair in pairs if (keys := pair.on_edge[side])]:
            which = listed(dict.fromkeys(key for keys in found for key in keys))
            notes.append(
                f"In {len(found)} of {len(pairs)} scenarios, {name}'s setting is on the edge of "
                f"its grid ({which}), so a wider grid might serve it better."
            )
    if names := where(not pair.has_optimum for pair in pairs):
        instead = ", and the total loss stands in for the regret" * (ranking.score == REGRET)
        notes.append(
            f"In {names}, no optimum is known, so a gap is to the seed's better run{instead}."
        )
    return notes
