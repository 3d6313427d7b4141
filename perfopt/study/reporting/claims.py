"""The paper's empirical claims, each with a verdict computed from the runs."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from perfopt.study.reporting import criteria as c
from perfopt.study.reporting.criteria import Criterion, Finding
from perfopt.study.reporting.names import label
from perfopt.study.reporting.outcomes import SPLITS, EntryResults, ExperimentResults, knows_opt

Part = Callable[[ExperimentResults, str], Finding]
BASELINES = ("rgd", "dfo", "pgd")
FAST = (1, 2, 4, 8, 16, 32, 64)  # the settling times of the paper's section 5.2
MOST_QUOTED = 3  # findings, in one cell of the table


class Claim(NamedTuple):
    section: str
    experiment: str
    text: str
    parts: list[Part]


def _scenario(experiment: ExperimentResults, settle_steps: int | None) -> dict[str, EntryResults]:
    return experiment.scenarios["" if settle_steps is None else f"settle_steps={settle_steps}"]


def each(*criteria: Criterion, at: Iterable[int | None] = (None,)) -> list[Part]:
    def part(criterion: Criterion, steps: int | None) -> Part:
        def evaluate(experiment: ExperimentResults, split: str) -> Finding:
            entries = _scenario(experiment, steps)
            holds, measured = criterion({name: entry.on(split) for name, entry in entries.items()})
            return Finding(holds, measured if steps is None else f"k={steps}: {measured}")

        return evaluate

    return [part(criterion, steps) for steps in at for criterion in criteria]


def degrades(algorithm: str, start: int, end: int) -> Part:
    def evaluate(experiment: ExperimentResults, split: str) -> Finding:
        fast, slow = (_scenario(experiment, k)[algorithm].on(split) for k in (start, end))
        return c.lead(fast.runs["final_loss"], slow.runs["final_loss"], f"{label(algorithm)} loses")

    return evaluate


def waits_long(experiment: ExperimentResults, split: str) -> Finding:
    wait = _scenario(experiment, None)["pgd"].setting["wait"]
    return Finding(wait >= 5, f"its best wait is {wait}")


LEADS = [c.ahead("spgd", baseline) for baseline in BASELINES]
BASELINES_MISS = [c.fails(c.finds(baseline)) for baseline in BASELINES]

# fmt: off
CLAIMS = [
    Claim("5.2", "linear", "SPGD stays near-optimal as settling slows from 1 to 64 steps.",
          each(c.near_optimal("spgd"), at=FAST)),
    Claim("5.2", "linear", "SPGD is near-optimal at 64 steps, with only 50 deployments.",
          each(c.near_optimal("spgd"), at=[64])),
    Claim("5.2", "linear", "SPGD reaches OPT even when the mean is highly state-dependent.",
          each(c.finds("spgd"), at=[32, 64])),
    Claim("5.2", "linear", "PGD and DFO make some progress from their start.",
          each(c.improves("pgd"), c.improves("dfo"), at=FAST)),
    Claim("5.2", "linear", "PGD and DFO suffer even from mild state dependence (1 to 4 steps).",
          [degrades("pgd", 1, 4), degrades("dfo", 1, 4)]),
    Claim("5.2", "linear", "The other methods degrade as settling slows (1 to 64 steps).",
          [degrades(baseline, 1, 64) for baseline in BASELINES]),
    Claim("5.2", "linear", "The other methods fail to find OPT.", each(*BASELINES_MISS, at=FAST)),
    Claim("5.3", "nonlinear", "SPGD finds the optimum.", each(c.finds("spgd"))),
    Claim("5.3", "nonlinear", "The other methods do worse than SPGD.", each(*LEADS)),
    Claim("5.3", "nonlinear", "The other methods fail to find OPT.", each(*BASELINES_MISS)),
    Claim("5.4", "spam", "SPGD finds the optimum.", each(c.finds("spgd"))),
    Claim("5.4", "spam", "PGD finds the optimum.", each(c.finds("pgd"))),
    Claim("5.4", "spam", "DFO finds the optimum.", each(c.finds("dfo"))),
    Claim("5.4", "spam", "SPGD needs only 6 deployments (at the setting chosen by final loss).",
          each(c.finds_after("spgd", 6))),
    Claim("5.4", "spam", "SPGD converges faster than PGD and DFO.",
          each(c.sooner("spgd", "pgd"), c.sooner("spgd", "dfo"))),
    Claim("5.4", "spam", "PGD needs long waits (5 steps or more).", [waits_long]),
    Claim("5.4", "spam", "DFO's internal estimate is better than the models it must deploy.",
          each(c.improves("dfo", on="final_deployed_loss"))),
    Claim("5.4", "spam", "RGD converges to the stable point.", each(c.ends_at_stab("rgd"))),
    Claim("5.4", "spam", "RGD ends about 10% above OPT (5% to 15%).",
          each(c.about_a_tenth_worse("rgd"))),
    Claim("5.5", "bottleneck", "SPGD finds the optimum.", each(c.finds("spgd"))),
    Claim("5.5", "bottleneck", "BSPGD finds the optimum.", each(c.finds("bspgd"))),
    Claim("5.5", "bottleneck", "SPGD is ahead of DFO and PGD.",
          each(c.ahead("spgd", "dfo"), c.ahead("spgd", "pgd"))),
    Claim("5.5", "bottleneck", "BSPGD converges faster than SPGD.",
          each(c.sooner("bspgd", "spgd"))),
    Claim("5.5", "bottleneck", "BSPGD is more accurate than SPGD.", each(c.ahead("bspgd", "spgd"))),
    Claim("D.1", "linear_slow", "SPGD keeps its lead at 128 steps.", each(*LEADS, at=[128])),
    Claim("D.1", "linear_slow", "With slow enough dynamics, noise takes SPGD's lead away.",
          each(*map(c.fails, LEADS), at=[2048])),
    Claim("D.1", "linear_noiseless", "Without noise, SPGD is near-optimal at 512 steps.",
          each(c.near_optimal("spgd"), at=[512])),
    Claim("D.1", "linear_noiseless", "Without noise, SPGD is near-optimal at 2048 steps.",
          each(c.near_optimal("spgd"), at=[2048])),
    Claim("D.1", "linear_noiseless", "Without noise, SPGD keeps its lead.",
          each(*LEADS, at=[128, 512, 2048])),
    Claim("D.2", "oscillating", "The mean oscillates around its limit.", each(c.changes_sides)),
    Claim("D.2", "oscillating", "SPGD is ahead of the other methods.", each(*LEADS)),
    Claim("D.2", "oscillating", "SPGD is near-optimal.", each(c.near_optimal("spgd"))),
]
# fmt: on


def _verdict(findings: list[Finding]) -> str:
    held = sum(finding.holds for finding in findings)
    return "holds" if held == len(findings) else "holds in part" if held else "fails"


def _measured(findings: list[Finding]) -> str:
    if len(findings) <= MOST_QUOTED:
        return "; ".join(finding.measured for finding in findings)
    against = [finding.measured for finding in findings if not finding.holds]
    count = f"{len(findings) - len(against)} of {len(findings)} cases"
    if not against:
        return f"{count}, from {findings[0].measured} to {findings[-1].measured}"
    shown = against if len(against) <= MOST_QUOTED else [*against[:MOST_QUOTED], "..."]
    return f"{count}; not {'; '.join(shown)}"


class Judgement(NamedTuple):
    on_tuning: str  # what was measured
    on_fresh: str
    verdict: str  # on fresh seeds, and on tuning seeds too where that differs
    fresh_verdict: str | None


def judged(claim: Claim, experiment: ExperimentResults) -> Judgement:
    if not all(map(knows_opt, experiment.scenarios.values())):
        return Judgement("", "", "not judged, as OPT is unknown", None)
    try:
        tune, test = ([part(experiment, split) for part in claim.parts] for split in SPLITS)
    except (KeyError, IndexError):
        return Judgement("", "", "not run in this config", None)
    verdict = _verdict(test)
    if _verdict(tune) != verdict:
        verdict = f"{verdict} on fresh seeds; {_verdict(tune)} on tuning seeds"
    return Judgement(_measured(tune), _measured(test), verdict, _verdict(test))


def judged_claims(experiments: list[ExperimentResults]) -> list[tuple[Claim, Judgement]]:
    """The claims about the experiments that were run."""
    by_name = {experiment.name: experiment for experiment in experiments}
    claims = [claim for claim in CLAIMS if claim.experiment in by_name]
    return [(claim, judged(claim, by_name[claim.experiment])) for claim in claims]
