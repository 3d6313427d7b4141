"""Amounts, decisions and the headline in words, for the text and the page alike."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from perfopt.advice.advice import Advice, GroupAdvice
from perfopt.fit.estimate import LEVEL, Estimate
from perfopt.numerics.arrays import Array
from perfopt.numerics.region import Region

INTERVAL = f"{LEVEL:.0%} interval"
DECISIONS = {"next": "Try next", "best": "Best so far", "present": "Present"}


@dataclass(frozen=True)
class ShownPrecision:
    """How finely decisions and amounts are written. All by judgement."""

    share_of_range: float = 1 / 400  # to which a decision is shown
    most_decimals: int = 12
    most_decimals_of_a_step: int = 9  # what lies beyond is a rounding error
    most_to_round_both_ways: int = 10  # decisions, as d of them have 2^d roundings
    least_with_commas: int = 10_000  # a limit from which a decision has thousands separators
    # An amount is shown to the power of ten below one part of its interval, or of its size.
    parts_of_interval: int = 20
    fewest_parts_of_size: int = 10
    most_parts_of_size: int = 1000
    widest_interval: int = 5  # in sizes: an amount near 0 takes its size from its interval


PRECISION = ShownPrecision()


def count(number: int, unit: str) -> str:
    return f"1 {unit}" if number == 1 else f"{number:,} {unit}s"


def shortened(name: str, most: int) -> str:
    """On one line, and cut in the middle, as long names often differ only at their ends."""
    name = " ".join(name.split())
    if len(name) <= most:
        return name
    head, tail = (most - 1) // 2, (most - 2) // 2
    return f"{name[:head]}..{name[-tail:]}"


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
    width, size = high - low, abs(value)
    if math.isfinite(width):
        size = max(size, width / PRECISION.widest_interval)
    resolution = min(width / PRECISION.parts_of_interval, size / PRECISION.fewest_parts_of_size)
    resolution = max(resolution, size / PRECISION.most_parts_of_size) or 1
    decimals = min(-math.floor(math.log10(resolution)), PRECISION.most_decimals)

    def written(x: float) -> str:
        if not math.isfinite(x):
            return "?"
        plus = "+" if signed and x != 0 else ""
        return f"{round(x, decimals):{plus}z,.{max(decimals, 0)}f}"

    return written(value), f"{written(low)} to {written(high)}"


def in_goal_units(advice: Advice, estimate: Estimate, factor: float = 1) -> Estimate:
    """A change in a percentage is given in points."""
    factor *= 100 if is_percentage(advice) else 1
    return Estimate(*(factor * np.asarray(part) for part in estimate))


def next_date(advice: Advice) -> str | None:
    return advice.log.timeline.label(int(advice.log.steps.max()) + 1)


def reference(advice: Advice) -> str:
    """What gains and effects are measured from."""
    steps = advice.problem.compare_with
    if steps == 1:
        return "the present"
    return f"the average of the last {count(steps, advice.log.timeline.unit)}"


def gain_sentence(advice: Advice) -> str:
    problem, word = advice.problem, goal_word(advice)
    if not np.isfinite(advice.gain.value):
        return "The log cannot tell yet what a change would gain in the long term."
    if np.allclose((advice.each("best") - advice.each("present")) / problem.box.width, 0):
        return f"Nothing is known to do better than {reference(advice)}."
    value, interval = amounts(in_goal_units(advice, advice.gain))
    unit = " points" if is_percentage(advice) else ""
    if word and advice.gain.value > 0:
        unit += f" {'more' if problem.maximise else 'less'} {word}"
    everywhere = f", summed over {len(advice.groups)} groups" if len(advice.groups) > 1 else ""
    sentence = (
        f"Long-term gain of the best over {reference(advice)}{everywhere}: {value}{unit} per "
        f"{advice.log.timeline.unit} ({INTERVAL}: {interval})."
    )
    if advice.gain.low <= 0 < advice.gain.value:
        sentence += " It may be no gain at all."
    return sentence


def level_sentence(advice: Advice) -> str:
    if not np.isfinite(advice.goal_level).all():
        return ""
    value, interval = amounts(in_goal_units(advice, advice.goal_level))
    unit = "%" * is_percentage(advice) + f" per {advice.log.timeline.unit}"
    everywhere = ", summed over the groups" if len(advice.groups) > 1 else ""
    opening = f"At {reference(advice)}, {goal_label(advice)} settles at"
    return f"{opening} {value}{unit}{everywhere} ({interval})."


def in_one_group(advice: Advice, total: Estimate) -> Estimate:
    """On average over the groups."""
    return Estimate(*(np.asarray(part) / len(advice.groups) for part in total))


def effect(advice: Advice, i: int, effects: Estimate | None = None) -> tuple[str, str, str]:
    """The change in decision i, what it does to the goal, and the interval of that."""
    name, change, factor = advice.problem.decisions[i], "per unit", 1.0
    if name in advice.problem.switches:
        off, on = advice.problem.switches[name]
        change = f"{on}, not {off}"
    elif name in advice.log.percentages:
        change, factor = "per point", 0.01
    if advice.groups[0].moves_others(i):
        change += ", others to match"
    found = Estimate(*(part[i] for part in effects or advice.effects))
    if not np.isfinite(found.value):
        return change, "not known", ""
    return change, *amounts(in_goal_units(advice, found, factor), signed=True)


def shown(group: GroupAdvice, theta: Array) -> list[str]:
    """A decision with few digits, rounded so that what is printed keeps to the rules too."""
    problem = group.problem
    theta, places = _rounded_within_rules(group, theta)
    texts = []
    for name, value, digits in zip(problem.decisions, theta, places, strict=True):
        if name in problem.switches:
            off, on = problem.switches[name]
            texts.append({0: off, 1: on}.get(value, f"{value:.0%} {on}"))
        elif name in group.log.percentages:
            texts.append(f"{value:z.{max(0, digits - 2)}%}")
        else:
            largest = max(map(abs, problem.bounds[name]))
            comma = "," if largest >= PRECISION.least_with_commas else ""
            texts.append(f"{value:z{comma}.{digits}f}")
    return texts


def _rounded_within_rules(group: GroupAdvice, theta: Array) -> tuple[Array, Array]:
    """A rounding that breaks no rule which `theta` keeps, and its decimal places."""
    region, last = group.region, group.log.decisions[-1]
    largest_move = region.largest_move(group.problem.max_move) * (1 + 1e-9)

    def broken_rules(point: Array) -> Array:
        return np.array([not region.contains(point), (np.abs(point - last) > largest_move).any()])

    already_broken, fewest = broken_rules(theta), _fewest_places(region, theta)
    for extra in range(PRECISION.most_decimals):
        places = np.where(region.step == 0, fewest + extra, fewest)
        for rounded in _roundings(theta, places):
            if (broken_rules(rounded) <= already_broken).all():
                return rounded, places
    return theta, places


def _fewest_places(region: Region, theta: Array) -> Array:
    resolution = PRECISION.share_of_range * region.box.width
    places = np.ceil(-np.log10(resolution) - 1e-9).clip(0).astype(int)
    for i in np.flatnonzero(region.step):
        places[i] = max(_decimals(region.step[i]), _decimals(region.box.low[i]))
    # An average, or a logged value, may be off the steps.
    needs_more = theta.round(PRECISION.most_decimals_of_a_step) != _rounded(theta, places)
    places[(region.step > 0) & needs_more] += 1
    return np.asarray(places)


def _decimals(number: float) -> int:
    written = f"{number:.{PRECISION.most_decimals_of_a_step}f}".rstrip("0")
    return len(written.partition(".")[2])


def _rounded(theta: Array, places: Array) -> Array:
    return (theta * 10.0**places).round() / 10.0**places


def _roundings(theta: Array, places: Array) -> Iterator[Array]:
    """Each coordinate rounded down or up, the nearest first."""
    yield _rounded(theta, places)
    if len(theta) <= PRECISION.most_to_round_both_ways:
        scaled = (theta * 10.0**places).round(6)
        sides = [{math.floor(x), math.ceil(x)} for x in scaled]
        corners = np.array(list(itertools.product(*sides)))
        distances = ((corners - scaled) ** 2).sum(axis=1)
        yield from corners[np.argsort(distances)] / 10.0**places
