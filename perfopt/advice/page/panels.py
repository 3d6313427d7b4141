"""The page's answers. Each shows a gain over the present, as the headline does, from its draws."""

import numpy as np
from matplotlib.axes import Axes

from perfopt.advice import wording
from perfopt.advice.advice import Advice, GroupAdvice
from perfopt.advice.page.marks import BEST, FAINT, FALSE, FIT, INK, NAME_LETTERS, number_axis
from perfopt.advice.wording import shortened, shown
from perfopt.fit.estimate import Estimate, estimate
from perfopt.numerics.arrays import Array

POINTS_ON_A_CURVE, MOST_TRIED, TITLE_LETTERS = 17, 200, 26
BEYOND_TRIED = 0.1  # of a range: how far a curve goes past the decisions in the log
TRIAL_CHANGE = 0.1  # of a range: the change that is shown when the best decision is the present one
BAND_ROOM = 1.0  # how far past its curve an interval may stretch a panel, in the curve's own range


def _gain_axis(axes: Axes, advice: Advice) -> None:
    axes.axhline(0, color=INK, linewidth=0.6)
    number_axis(axes.yaxis, wording.is_percentage(advice))


def _draw_band(axes: Axes, x: Array, found: Estimate) -> None:
    """An interval that is very wide, or unbounded, runs off the panel."""
    axes.plot(x, found.value, color=FIT)
    values = np.append(found.value[np.isfinite(found.value)], 0)
    widths = (found.high - found.low)[np.isfinite(found.high - found.low)]
    room = max(BAND_ROOM * np.ptp(values), np.median(widths) if widths.size else 0) or 1
    low, high = (side.clip(values.min() - room, values.max() + room) for side in found[1:])
    axes.fill_between(x, low, high, color=FIT, alpha=0.2, linewidth=0, label=wording.INTERVAL)


def _say(axes: Axes, text: str) -> None:
    axes.text(0.5, 0.5, text, ha="center", va="center", transform=axes.transAxes)
    axes.set(xticks=[], yticks=[])


def _change_to_show(group: GroupAdvice) -> tuple[Array, str]:
    """The best decision; or if that is the present one, a trial of the first that is known."""
    region, width = group.region, group.region.box.width
    movable = np.flatnonzero(np.isfinite(group.effects.value) & region.free)
    if np.abs((group.best - group.present) / width).max() >= TRIAL_CHANGE / 10 or not movable.size:
        return group.best, "to the best"
    i = movable[0]
    trials = group.moved(i, np.array([1, -1]) * max(TRIAL_CHANGE * width[i], region.step[i]))
    trial = trials[np.abs(trials[:, i] - group.best[i]).round(9).argmax()]
    return trial, f"of {shortened(group.problem.decisions[i], 14)} to {shown(group, trial)[i]}"


def draw_response(advice: Advice, axes: Axes) -> None:
    group = max(advice.groups, key=lambda group: np.nan_to_num(group.gain.value))
    target, change = _change_to_show(group)
    where = f"\nin {shortened(group.name, TITLE_LETTERS - 3)}" * (len(advice.groups) > 1)
    axes.set_title(f"After a change\n{change}{where}")
    axes.set_xlabel(f"{advice.log.timeline.unit}s since")
    axes.set_ylabel(f"gain per {advice.log.timeline.unit}", labelpad=1)
    settling = np.nan_to_num(group.fit.settling_time + group.fit.delay, nan=10)
    steps = int(np.clip(settling + 2, 6, 200))
    value, low, high = group.fit.step_response(target, steps, group.present)
    _gain_axis(axes, advice)
    gains = Estimate(*(np.append(0.0, -part) for part in (value, high, low)))
    _draw_band(axes, np.arange(steps + 1), gains)
    number_axis(axes.xaxis, whole=True)


def curve(advice: Advice, i: int) -> tuple[Array, Estimate]:
    """The gain as decision i moves from the best, in every group alike; and its mean there."""
    problem, width, best = advice.problem, advice.region.box.width[i], advice.each("best")[:, i]
    moves = np.array([-1.0, 1.0])
    if problem.decisions[i] not in problem.switches:
        tried = [
            (group.log.decisions[:, i].min(), group.log.decisions[:, i].max())
            for group in advice.groups
        ]
        low, high = np.mean(tried, axis=0) - best.mean() + BEYOND_TRIED * width * moves
        moves = np.union1d(np.linspace(min(low, 0), max(high, 0), POINTS_ON_A_CURVE), 0)
    thetas = [group.moved(i, moves) for group in advice.groups]
    draws = sum(group.gain_draws(own) for group, own in zip(advice.groups, thetas, strict=True))
    return np.mean(thetas, axis=0)[:, i], estimate(np.asarray(draws))


def draw_curve(advice: Advice, i: int, axes: Axes) -> None:
    problem, name = advice.problem, advice.problem.decisions[i]
    change, value, interval = wording.effect(advice, i)
    lines = [name, f"{value} {change.partition(', others')[0]}", f"({interval})"]
    axes.set_title(
        "\n".join(shortened(line, TITLE_LETTERS) for line in lines[: 3 if interval else 1])
    )
    if not interval:
        return _say(axes, "The log cannot tell:\nit never varied alone.")
    x, gains = curve(advice, i)
    _gain_axis(axes, advice)
    if name in problem.switches:
        axes.vlines(x, gains.low, gains.high, color=FIT, alpha=0.2, linewidth=12)
        axes.plot(x, gains.value, "o", color=FIT)
        axes.set_xticks([0, 1], [shortened(word, 10) for word in problem.switches[name]])
        axes.set_xlim(-0.5, 1.5)
    else:
        _draw_band(axes, x, gains)
        number_axis(axes.xaxis, name in advice.log.percentages, whole=problem.steps.get(name) == 1)
    if len(advice.groups) == 1 and name not in problem.switches:
        seen = np.unique(advice.log.decisions[:, i])
        seen = seen[(seen >= x.min()) & (seen <= x.max())][:: 1 + len(seen) // MOST_TRIED]
        foot = axes.get_xaxis_transform()
        axes.plot(seen, np.full(len(seen), 0.02), "|", color=INK, transform=foot, label="tried")
    axes.axvline(advice.each("present")[:, i].mean(), color=INK, linestyle=":", label="present")
    axes.axvline(advice.each("best")[:, i].mean(), color=BEST, linestyle="--", label="best so far")
    tied = np.count_nonzero(advice.groups[0].directions[i]) > 1
    notes = ["groups' mean"] * (len(advice.groups) > 1)
    notes += ["others to match" if tied else "others at best"] * (len(problem.decisions) > 1)
    axes.set_xlabel("; ".join(notes), fontsize=8)


def draw_groups(advice: Advice, ranked: list[GroupAdvice], part: slice, axes: Axes) -> None:
    """One column of the `ranked` groups, on its own scale, as stores differ in size."""
    groups = ranked[part]
    value, low, high = np.transpose([group.gain for group in groups])
    rows = -np.arange(len(groups))
    axes.axvline(0, color=INK, linewidth=0.6)
    axes.hlines(rows, low, high, color=FIT, alpha=0.3, linewidth=4)
    axes.plot(value, rows, "o", color=FIT, markersize=3.5)
    axes.set_yticks(rows, [shortened(group.name, NAME_LETTERS) for group in groups], fontsize=8)
    axes.set_ylim(0.4 - (part.stop - part.start), 0.6)
    axes.tick_params(left=False)
    number_axis(
        axes.xaxis, wording.is_percentage(advice), ticks=2 if len(ranked) > len(groups) else 8
    )
    if part.start == 0:
        some = f" (the {len(ranked)} with the most)" * (len(ranked) < len(advice.groups))
        axes.set_title(
            f"Long-term gain of the best in each group, per {advice.log.timeline.unit}{some}"
        )


def draw_tried(advice: Advice, axes: Axes) -> None:
    """All that can be shown before the log tells how people react."""
    box, names, group = advice.region.box, advice.problem.decisions, advice.groups[0]
    rows = -np.arange(len(names))
    axes.hlines(rows, 0, 1, color=FAINT, linewidth=8)
    marks = [
        ("tried", advice.log.decisions[-MOST_TRIED:], "|", INK),
        ("present", advice.each("present"), "o", INK),
        ("try next", advice.each("next"), "D", FALSE),
    ]
    for label, thetas, marker, colour in marks:
        shares = ((thetas - box.low) / box.width).clip(-0.02, 1.02)
        axes.plot(shares.ravel(), np.tile(rows, len(thetas)), marker, color=colour, label=label)
    for row, low, high in zip(
        rows.tolist(), shown(group, box.low), shown(group, box.high), strict=True
    ):
        axes.text(-0.03, row, shortened(low, 12), ha="right", va="center")
        axes.text(1.03, row, shortened(high, 12), va="center")
    axes.set_yticks(rows, [shortened(name, NAME_LETTERS) for name in names])
    axes.set(xlim=(-0.17, 1.17), ylim=(0.5 - len(names), 0.5), xticks=[])
    axes.set_title("What was tried within the limits, and what to try next")
    axes.tick_params(left=False)
    axes.spines[:].set_visible(False)
