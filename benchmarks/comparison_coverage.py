"""How often the intervals of `perfopt compare` hold, and how often it names a winner.

Each world gives the costs of two algorithms on some scenarios, with a known truth.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import stats
from tabulate import tabulate

from perfopt.study.comparison.across import interquartile_mean, probability_of_improvement
from perfopt.study.comparison.overall import Contest, conclusion

STUDIES = 400
MANY_SEEDS = 200_000  # whose statistics stand for the truth


class Kind(NamedTuple):
    noise: Callable  # of a generator and a shape
    shared: float = 0.0  # the size of a seed's luck, which both sides have on every scenario


KINDS = {
    "normal": Kind(lambda random, shape: random.normal(size=shape)),
    "a seed's luck is shared": Kind(lambda random, shape: random.normal(size=shape), 2.0),
    "log-normal": Kind(lambda random, shape: random.lognormal(size=shape)),
    "one run in ten is wild": Kind(
        lambda random, shape: random.normal(size=shape) + 30 * (random.random(shape) < 0.1)
    ),
    "many ties": Kind(lambda random, shape: 0.5 * random.integers(3, size=shape)),
}


def costs(kind: Kind, random, scenarios: int, seeds: int, lead: float):
    luck = kind.shared * random.normal(size=seeds) + np.arange(scenarios)[:, None]
    first, second = luck + kind.noise(random, (2, scenarios, seeds))
    return first, second + lead


def measured(kind: Kind, scenarios: int, seeds: int, lead: float, studies: int, seed: int) -> dict:
    """Shares of the studies. The second side is worse by `lead`."""
    random = np.random.default_rng(seed)
    first, second = costs(kind, random, scenarios, MANY_SEEDS, lead)
    true_mean = stats.trim_mean(first, 0.25, axis=None)
    true_chance = stats.mannwhitneyu(second, first, axis=1).statistic.mean() / MANY_SEEDS**2
    found = []
    for _ in range(studies):
        first, second = costs(kind, random, scenarios, seeds, lead)
        contest = Contest(list(zip(first, second, strict=True)))
        mean, chance = interquartile_mean(first), probability_of_improvement(first, second)
        better = conclusion(("a", "b"), "loss", contest, chance).better
        found.append(
            {
                "difference": np.mean([each.low <= -lead <= each.high for each in contest.paired]),
                "interquartile mean": mean.low <= true_mean <= mean.high,
                "probability": chance.low <= true_chance <= chance.high,
                "names the first": better == "a",
                "names the second": better == "b",
                "any finding": any(w.endswith(("ahead", "behind")) for w in contest.findings),
            }
        )
    return {key: float(np.mean([each[key] for each in found])) for key in found[0]}


def main() -> None:
    for lead in (0.0, 0.5):
        rows = [
            {"world": name, "scenarios": scenarios, "seeds": seeds}
            | measured(kind, scenarios, seeds, lead, STUDIES, seed=1000)
            for name, kind in KINDS.items()
            for scenarios, seeds in ((1, 5), (1, 30), (3, 12), (10, 5), (10, 30))
        ]
        print(f"\nThe first leads by {lead}\n{tabulate(rows, 'keys', floatfmt='.3f')}", flush=True)


if __name__ == "__main__":
    main()
