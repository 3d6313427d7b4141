"""Amounts, decisions and the headline in words, for the text and the page alike."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from perfopt.advice.advice import Advice, GroupAdvice
from perfopt.fit.estimate import LEVEL, Estimate
from perfopt.numerics.arrays import Array

RESOLUTION = 1 / 400  # of its range, to which a decision is shown
MOST_TO_ROUND_BOTH_WAYS, MOST_DECIMALS = 10, 12
INTERVAL = f"{LEVEL:.0%} interval"


def count(number: int, unit: str) -> str:
    return f"{number:,} {unit}{'s' * (number != 1)}"


def shortened(name: str, most: int) -> str:
    """On one line, and cut in the middle, as long names often differ only at their ends."""
    name = " ".join(name.split())
    if len(name) <= most:
        return name
    return f"{name[: (most - 1) // 2]}..{name[-((most - 2) // 2) :]}"


def goal_word(advice: Advice) -> str | None:
    """What there is more or less of. A formula is no word, and a loss may be a negated profit."""
    problem = advice.problem
    is_named = problem.goal_name or problem.loss_name or advice.log.observed == [problem.goal]
    return problem.goal if is_named and problem.goal_key != "loss" else None


def goal_label(advice: Advice) -> str:
    problem = advice.problem
    return goal_word(advice) or problem.goal_name or problem.loss_name or "the goal"


def is_percentage(advice: Advice) -> bool:
    return advice.problem.goal_text in advice.log.percentages


def amounts(estimate: Estimate, signed: bool = False) -> tuple[str, str]:
    """The value and its interval, to two digits of the interval's width, and so no false ones."""
    value, low, high = map(float, estimate)
    size = max(abs(value), (high - low) / 5 if math.isfinite(high - low) else 0)
    scale = max(min((high - low) / 20, size / 10), size / 1000) or 1
    decimals = min(-math.floor(math.log10(scale)), MOST_DECIMALS)

    def written(x: float) -> str:
        if not math.isfinite(x):
            return "?"
        return f"{round(x, decimals):{'+' * (signed and x != 0)}z,.{max(decimals, 0)}f}"

    return written(value), f"{written(low)} to {written(high)}"


def in_goal_units(advice: Advice, estimate: Estimate, factor: float = 1) -> Estimate:
    """A change in a percentage is given in points."""
    factor *= 100 if is_percentage(advice) else 1
    return Estimate(*(factor * np.asarray(part) for part in estimate))


def baseline(advice: Advice) -> str:
    steps = advice.problem.compare_with
    if steps == 1:
        return "the present"
    return f"the average of the last {count(steps, advice.log.timeline.unit)}"


def gain_sentence(advice: Advice) -> str:
    problem, word = advice.problem, goal_word(advice)
    if not np.isfinite(advice.gain.value):
        return "The log cannot tell yet what a change would gain in the long term."
    if np.allclose((advice.each("best") - advice.each("present")) / problem.box.width, 0):
        return f"Nothing is known to do better than {baseline(advice)}."
    value, interval = amounts(in_goal_units(advice, advice.gain))
    unit = " points" if is_percentage(advice) else ""
    if word and advice.gain.value > 0:
        unit += f" {'more' if problem.maximise else 'less'} {word}"
    everywhere = f", summed over {len(advice.groups)} groups" if len(advice.groups) > 1 else ""
    sentence = (
        f"Long-term gain of the best over {baseline(advice)}{everywhere}: {value}{unit} per "
        f"{advice.log.timeline.unit} ({INTERVAL}: {interval})."
    )
    return sentence + " It may be no gain at all." * bool(advice.gain.low <= 0 < advice.gain.value)


def effect(advice: Advice, i: int) -> tuple[str, str, str]:
    """The change in decision i, what it does to the goal, and the interval of that."""
    name, change, factor = advice.problem.decisions[i], "per unit", 1.0
    if name in advice.problem.switches:
        change = "{1}, not {0}".format(*advice.problem.switches[name])
    elif name in advice.log.percentages:
        change, factor = "per point", 0.01
    if np.count_nonzero(advice.groups[0].directions[i]) > 1:
        change += ", others to match"
    found = Estimate(*(part[i] for part in advice.effects))
    if not np.isfinite(found.value):
        return change, "not known", ""
    return change, *amounts(in_goal_units(advice, found, factor), signed=True)


def shown(group: GroupAdvice, theta: Array) -> list[str]:
    """A decision with few digits, rounded so that what is printed keeps to the rules too."""
    problem, region, last = group.problem, group.region, group.log.decisions[-1]
    decimals = np.ceil(-np.log10(RESOLUTION * region.box.width) - 1e-9).clip(0).astype(int)
    for i in np.flatnonzero(region.step):
        decimals[i] = max(_decimals(x) for x in (region.step[i], region.box.low[i]))
    for i in np.flatnonzero((region.step > 0) & (theta.round(9) != _rounded(theta, decimals))):
        decimals[i] += 1  # an average, or a logged value that is off the steps
    reach = region.largest_move(problem.max_move) * (1 + 1e-9)

    def broken_rules(point: Array) -> Array:
        return np.array([not region.contains(point), (np.abs(point - last) > reach).any()])

    already_broken = broken_rules(theta)
    for extra in range(MOST_DECIMALS):
        places = decimals + extra * (region.step == 0)
        fine = (x for x in _roundings(theta, places) if (broken_rules(x) <= already_broken).all())
        if (near := next(fine, None)) is not None:
            theta = near
            break
    texts = []
    for name, value, digits in zip(problem.decisions, theta, places, strict=True):
        if name in problem.switches:
            off, on = problem.switches[name]
            texts.append({0: off, 1: on}.get(value, f"{value:.0%} {on}"))
        elif name in group.log.percentages:
            texts.append(f"{value:z.{max(0, digits - 2)}%}")
        else:
            comma = "," if max(map(abs, problem.bounds[name])) >= 10_000 else ""
            texts.append(f"{value:z{comma}.{digits}f}")
    return texts


def _decimals(number: float) -> int:
    return len(f"{number:.{MOST_DECIMALS - 3}f}".rstrip("0").partition(".")[2])


def _rounded(theta: Array, places: Array) -> Array:
    return (theta * 10.0**places).round() / 10.0**places


def _roundings(theta: Array, places: Array) -> Iterator[Array]:
    """Each coordinate rounded down or up, the nearest first."""
    yield _rounded(theta, places)
    if len(theta) <= MOST_TO_ROUND_BOTH_WAYS:
        scaled = (theta * 10.0**places).round(6)
        sides = [{math.floor(x), math.ceil(x)} for x in scaled]
        corners = np.array(list(itertools.product(*sides)))
        yield from corners[np.argsort(((corners - scaled) ** 2).sum(axis=1))] / 10.0**places
