"""The page's answers. Each shows a gain over the present, as the headline does, from its draws."""

import re
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from perfopt.advice import wording
from perfopt.advice.advice import Advice, GroupAdvice
from perfopt.advice.page.marks import BEST, FAINT, FIT, HIGHLIGHT, INK, NAME_LETTERS, number_axis
from perfopt.advice.wording import shortened, shown
from perfopt.fit.estimate import Estimate, estimate
from perfopt.numerics.arrays import Array


@dataclass(frozen=True)
class AnswerPanelStyle:
    """All by judgement."""

    points_on_a_curve: int = 17
    most_tried: int = 200  # marks for the decisions in the log
    beyond_tried: float = 0.1  # of a range: how far a curve goes past them
    least_change: float = 0.01  # of a range: a best that is nearer to the present shows nothing
    trial_change: float = 0.1  # of a range: the change that is shown then
    band_room: float = 1.0  # how far an interval may stretch a panel, in its curve's own range
    unknown_settling: int = 10  # steps to allow for, if the settling time is not known
    settled_steps: int = 2  # that the response to a change is shown for, once it has settled
    fewest_steps: int = 6  # of that response
    most_steps: int = 200
    title_letters: int = 26
    name_letters: int = 14  # of a decision, within a title
    choice_letters: int = 10  # of a switch's words
    limit_letters: int = 12


STYLE = AnswerPanelStyle()


def _gain_axis(axes: Axes, advice: Advice) -> None:
    axes.axhline(0, color=INK, linewidth=0.6)
    number_axis(axes.yaxis, wording.is_percentage(advice))


def _draw_band(axes: Axes, x: Array, found: Estimate) -> None:
    """An interval that is very wide, or unbounded, runs off the panel."""
    axes.plot(x, found.value, color=FIT)
    values = np.append(found.value[np.isfinite(found.value)], 0)
    widths = found.high - found.low
    widths = widths[np.isfinite(widths)]
    usual_width = np.median(widths) if widths.size else 0
    room = max(STYLE.band_room * np.ptp(values), usual_width) or 1
    bottom, top = values.min() - room, values.max() + room
    low, high = found.low.clip(bottom, top), found.high.clip(bottom, top)
    axes.fill_between(x, low, high, color=FIT, alpha=0.2, linewidth=0, label=wording.INTERVAL)


def _say(axes: Axes, text: str) -> None:
    axes.text(0.5, 0.5, text, ha="center", va="center", transform=axes.transAxes)
    axes.set(xticks=[], yticks=[])


def _change_to_show(group: GroupAdvice) -> tuple[Array, str]:
    """The best decision; or if that is the present one, a trial of the first that is known."""
    region, width = group.region, group.region.box.width
    movable = np.flatnonzero(np.isfinite(group.effects.value) & region.free)
    change = np.abs((group.best - group.present) / width).max()
    if change >= STYLE.least_change or not movable.size:
        return group.best, "to the best"
    i = movable[0]
    move = max(STYLE.trial_change * width[i], region.step[i])
    trials = group.moved(i, np.array([move, -move]))
    distances = np.abs(trials[:, i] - group.best[i]).round(9)  # so that a tie goes to the rise
    trial = trials[distances.argmax()]
    name = shortened(group.problem.decisions[i], STYLE.name_letters)
    return trial, f"of {name} to {shown(group, trial)[i]}"


def draw_response(advice: Advice, axes: Axes) -> None:
    group = max(advice.groups, key=lambda group: np.nan_to_num(group.gain.value))
    target, change = _change_to_show(group)
    title = ["After a change", change]
    if len(advice.groups) > 1:
        title.append("in " + shortened(group.name, STYLE.title_letters - len("in ")))
    axes.set_title("\n".join(title))
    axes.set_xlabel(f"{advice.log.timeline.unit}s since")
    axes.set_ylabel(f"gain per {advice.log.timeline.unit}", labelpad=1)
    settling = np.nan_to_num(group.fit.settling_time + group.fit.delay, nan=STYLE.unknown_settling)
    steps = int(np.clip(settling + STYLE.settled_steps, STYLE.fewest_steps, STYLE.most_steps))
    value, low, high = group.fit.step_response(target, steps, group.present)
    _gain_axis(axes, advice)
    # A gain is a fall in the loss, so the interval's ends change places.
    gains = Estimate(*(np.append(0.0, -part) for part in (value, high, low)))
    _draw_band(axes, np.arange(steps + 1), gains)
    number_axis(axes.xaxis, whole=True)


def curve(advice: Advice, i: int) -> tuple[Array, Estimate]:
    """The gain as decision i moves from the best, in every group alike; and its mean there."""
    problem, width = advice.problem, advice.region.box.width[i]
    moves = down_and_up = np.array([-1.0, 1.0])
    if problem.decisions[i] not in problem.switches:
        logged = [group.log.decisions[:, i] for group in advice.groups]
        tried = np.mean([(each.min(), each.max()) for each in logged], axis=0)
        best = advice.each("best")[:, i].mean()
        low, high = tried - best + STYLE.beyond_tried * width * down_and_up
        moves = np.union1d(np.linspace(min(low, 0), max(high, 0), STYLE.points_on_a_curve), 0)
    thetas = [group.moved(i, moves) for group in advice.groups]
    draws = sum(group.gain_draws(own) for group, own in zip(advice.groups, thetas, strict=True))
    return np.mean(thetas, axis=0)[:, i], estimate(np.asarray(draws))


def _in_thousands(text: str) -> str:
    """
    >>> _in_thousands("(-190,000,000 to +1,250,000)")
    '(-190M to +1,250k)'
    """
    return re.sub(r",000(?![,\d])", "k", re.sub(r",000,000(?![,\d])", "M", text))


def draw_curve(advice: Advice, i: int, axes: Axes) -> None:
    problem, name = advice.problem, advice.problem.decisions[i]
    change, value, interval = wording.effect(advice, i)
    lines = [name]
    if interval:
        lines += [f"{value} {change.partition(', others')[0]}", f"({interval})"]
        if max(map(len, lines[1:])) > STYLE.title_letters:  # a number must not be cut short
            lines[1:] = map(_in_thousands, lines[1:])
    axes.set_title("\n".join(shortened(line, STYLE.title_letters) for line in lines))
    if not interval:
        return _say(axes, "The log cannot tell:\nit never varied alone.")
    x, gains = curve(advice, i)
    _gain_axis(axes, advice)
    if name in problem.switches:
        axes.vlines(x, gains.low, gains.high, color=FIT, alpha=0.2, linewidth=12)
        axes.plot(x, gains.value, "o", color=FIT)
        choices = [shortened(word, STYLE.choice_letters) for word in problem.switches[name]]
        axes.set_xticks([0, 1], choices)
        axes.set_xlim(-0.5, 1.5)
    else:
        _draw_band(axes, x, gains)
        number_axis(axes.xaxis, name in advice.log.percentages, whole=problem.steps.get(name) == 1)
    if len(advice.groups) == 1 and name not in problem.switches:
        seen = np.unique(advice.log.decisions[:, i])
        stride = 1 + len(seen) // STYLE.most_tried
        seen = seen[(seen >= x.min()) & (seen <= x.max())][::stride]
        foot = axes.get_xaxis_transform()
        axes.plot(seen, np.full(len(seen), 0.02), "|", color=INK, transform=foot, label="tried")
    axes.axvline(advice.each("present")[:, i].mean(), color=INK, linestyle=":", label="present")
    axes.axvline(advice.each("best")[:, i].mean(), color=BEST, linestyle="--", label="best so far")
    notes = []
    if len(advice.groups) > 1:
        notes.append("groups' mean")
    if len(problem.decisions) > 1:
        notes.append("others to match" if advice.groups[0].moves_others(i) else "others at best")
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
    has_neighbours = len(ranked) > len(groups)
    number_axis(axes.xaxis, wording.is_percentage(advice), ticks=2 if has_neighbours else 8)
    if part.start == 0:
        title = f"Long-term gain of the best in each group, per {advice.log.timeline.unit}"
        if len(ranked) < len(advice.groups):
            title += f" (the {len(ranked)} with the most)"
        axes.set_title(title)


def draw_tried(advice: Advice, axes: Axes) -> None:
    """All that can be shown before the log tells how people react."""
    box, names, group = advice.region.box, advice.problem.decisions, advice.groups[0]
    rows = -np.arange(len(names))
    axes.hlines(rows, 0, 1, color=FAINT, linewidth=8)
    marks = [
        ("tried", advice.log.decisions[-STYLE.most_tried :], "|", INK),
        ("present", advice.each("present"), "o", INK),
        ("try next", advice.each("next"), "D", HIGHLIGHT),
    ]
    for label, thetas, marker, colour in marks:
        shares = ((thetas - box.low) / box.width).clip(-0.02, 1.02)
        axes.plot(shares.ravel(), np.tile(rows, len(thetas)), marker, color=colour, label=label)
    lows, highs = shown(group, box.low), shown(group, box.high)
    for row, low, high in zip(rows.tolist(), lows, highs, strict=True):
        axes.text(-0.03, row, shortened(low, STYLE.limit_letters), ha="right", va="center")
        axes.text(1.03, row, shortened(high, STYLE.limit_letters), va="center")
    axes.set_yticks(rows, [shortened(name, NAME_LETTERS) for name in names])
    axes.set(xlim=(-0.17, 1.17), ylim=(0.5 - len(names), 0.5), xticks=[])
    axes.set_title("What was tried within the limits, and what to try next")
    axes.tick_params(left=False)
    axes.spines[:].set_visible(False)
