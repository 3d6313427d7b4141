"""The regression's terms that answer the decisions: equations (2) and (3), and the first table."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from perfopt.fit import shapes
from perfopt.fit.shapes import Axis, Shape
from perfopt.fit.timeline import Timeline
from perfopt.numerics.arrays import Array

MOST_APART = 12  # with more decisions, all share one speed and have few shapes
CHANGE_WAVES = 4  # in which a response may wander over the history
SPREAD_LAGS = 7
LEAST_OTHER_POLE = 0.3  # so that there is a slower speed beside a pole of 0


class Speed(NamedTuple):
    pole: float = 0.0
    delay: int = 0
    lean: float = 0.0  # a rise is followed at pole ** exp(lean), and a fall at pole ** exp(−lean)


def _nothing() -> Array:
    return np.empty((0, 0))


@dataclass(frozen=True, eq=False)
class Signals:
    """What features are made from."""

    timeline: Timeline
    x: Array  # (n, drives), the decisions as their axes place them
    speeds: tuple[Speed, ...]  # one for each bundle of decisions, and then the common one
    age: Array
    controls: Array = field(default_factory=_nothing)
    periods: tuple[float, ...] = ()  # of the seasons that nobody named
    break_age: float = 1.0
    before: Array = field(default_factory=_nothing)  # (n, k), the readings a step earlier
    poles: dict["Bundle", Array] = field(default_factory=dict)  # of each row, once worked out

    def all_speeds(self) -> object:
        return self.speeds


def _fixed(signals: Signals) -> None:
    return None


@dataclass(frozen=True, eq=False)
class Term:
    kind: str  # terms of one kind share their chance of being in use
    role: str  # "response", "level", "time", "season", "control" or "memory"
    chance: float  # of being in use, before any data
    features: Callable[[Signals], Array]
    key: Callable[[Signals], object] = _fixed  # all that the sampler can change of the features
    bundle: "Bundle | None" = None
    settled: Shape | None = None  # the features of a decision that is held, unless they vanish
    haste: float = np.inf  # its pole is its bundle's to this power


class Bundle(NamedTuple):
    """Decisions that share a speed: one, or with `place` −1, all."""

    place: int
    start: int = 0
    stop: int | None = None

    def of(self, x: Array) -> Array:
        return x[:, self.start : self.stop]

    def speed(self, signals: Signals) -> Speed:
        return signals.speeds[self.place]

    def pole(self, signals: Signals, haste: float = 1) -> float:
        pole = self.speed(signals).pole
        return pole if haste == 1 else max(pole, LEAST_OTHER_POLE) ** haste

    def poles(self, signals: Signals, haste: float) -> Array | float:
        pole, lean = self.pole(signals, haste), self.speed(signals).lean
        if not lean or haste != 1:
            return pole
        if self not in signals.poles:
            both = pole ** np.exp([lean, -lean])
            signals.poles[self] = signals.timeline.lopsided(self.felt(signals), *both)
        return signals.poles[self]

    def now(self, signals: Signals, shape: Shape = shapes.line) -> Array:
        return shape(self.of(signals.x))

    def felt(self, signals: Signals, shape: Shape = shapes.line) -> Array:
        return signals.timeline.delayed(self.now(signals, shape), self.speed(signals).delay)

    def gradual(self, signals: Signals, shape: Shape = shapes.line, haste: float = 1) -> Array:
        """S(ρ) f(a): people close on a target that the decision sets."""
        return signals.timeline.smoothed(self.felt(signals, shape), self.poles(signals, haste))

    def habitual(self, signals: Signals, shape: Shape) -> Array:
        """f(S(ρ) a): people answer the decision that they are used to."""
        return shape(self.gradual(signals))

    def margin(self, signals: Signals, shape: Shape) -> Array:
        """A profit is today's margin times a demand that lags."""
        return self.now(signals) * self.gradual(signals, shape)

    def restless(self, signals: Signals, haste: float = 1) -> Array:
        """What a change does whichever its sign, as when a rise hurts more than a cut helps."""
        timeline, habit = signals.timeline, self.gradual(signals, haste=haste)
        surprise = np.abs(self.felt(signals) - timeline.delayed(habit, 1))
        return np.hstack([surprise, timeline.smoothed(surprise, self.pole(signals))])

    def spread(self, signals: Signals) -> Array:
        """People who are earlier or later than the delay, with the same lasting effect."""
        timeline, first = signals.timeline, max(self.speed(signals).delay - SPREAD_LAGS // 2, 0)
        habit = timeline.smoothed(self.now(signals), self.pole(signals))
        change = habit - timeline.delayed(habit, 1)
        return np.hstack([timeline.delayed(change, first + lag) for lag in range(SPREAD_LAGS)])

    def pace(self, signals: Signals) -> Array:
        """A speed that depends on the decision, as when a high price drives people off sooner."""
        timeline, felt = signals.timeline, self.felt(signals)
        ahead = felt - timeline.delayed(self.gradual(signals), 1)
        return timeline.smoothed(felt * ahead, self.pole(signals))

    def changing(self, signals: Signals) -> Array:
        """A response that wanders, and that is the other terms' today."""
        waves = np.arange(CHANGE_WAVES) + 0.5
        wander = np.sin(np.pi * signals.age[:, None] * waves) / (2 * waves)
        return shapes.products(self.gradual(signals), wander)

    def term(self, kind: str, chance: float, method: Callable[..., Array], **more: Any) -> Term:
        features = partial(method, shape=more.pop("shape")) if "shape" in more else method
        key = _fixed if method == self.now else self.speed
        return Term(kind, "response", chance, features, key, self, **more)


def bundles_for(drives: int) -> list[Bundle]:
    return [Bundle(0)] if drives > MOST_APART else [Bundle(j, j, j + 1) for j in range(drives)]


def response_terms(axes: list[Axis]) -> list[Term]:
    bundles = bundles_for(len(axes))
    terms = [term for bundle in bundles for term in _lines(bundle)]
    if len(bundles) < len(axes):
        return [*terms, *_shaped(bundles[0], "bend", 0.2, shapes.bend)]
    for bundle, axis in zip(bundles, axes, strict=True):
        if len(axis.seen) > 2:
            terms += _curves(bundle, axis)
    return [*terms, *_interactions(bundles)] if len(bundles) > 1 else terms


def _lines(bundle: Bundle) -> Iterator[Term]:
    line = partial(bundle.term, settled=shapes.line)
    yield line("line", 1.0, bundle.gradual, haste=1)
    yield line("line at once", 0.3, bundle.now)
    yield line("line on arrival", 0.1, bundle.felt)
    for kind, haste in (("faster line", 3), ("slower line", 1 / 3)):
        yield line(kind, 0.15, partial(bundle.gradual, haste=haste), haste=haste)
    yield bundle.term("restless", 0.15, bundle.restless)
    yield bundle.term("resentful", 0.15, partial(bundle.restless, haste=1 / 3))
    yield bundle.term("changing", 0.1, bundle.changing)


def _shaped(bundle: Bundle, name: str, chance: float, shape: Shape) -> Iterator[Term]:
    term = partial(bundle.term, shape=shape, settled=shape)
    yield term(name, chance, bundle.gradual, haste=1)
    yield term(f"{name} of habit", chance / 2, bundle.habitual, haste=1)
    yield term(f"{name} at once", chance / 2, bundle.now)


def _curves(bundle: Bundle, axis: Axis) -> Iterator[Term]:
    yield from _shaped(bundle, "bend", 0.5, shapes.bend)
    yield from _shaped(bundle, "curve", 0.3, axis.curve)
    if len(axis.seen) > shapes.KNOTS:
        yield from _shaped(bundle, "kinks", 0.15, axis.kinks)
    if axis.is_amount:
        yield from _shaped(bundle, "logarithm", 0.4, axis.logarithm)
    yield bundle.term("pace", 0.2, bundle.pace)
    yield bundle.term("spread", 0.15, bundle.spread)
    margins = [("margin", 0.2, shapes.line), ("bent margin", 0.1, shapes.bend)]
    for kind, chance, shape in [*margins, ("curved margin", 0.1, axis.curve)]:
        settled = partial(shapes.times_x, shape)
        yield bundle.term(kind, chance, bundle.margin, shape=shape, settled=settled, haste=1)


def _interactions(bundles: list[Bundle]) -> Iterator[Term]:
    together = Bundle(-1)
    yield from _shaped(together, "pairs", 0.4, shapes.pairs)
    margins = partial(_cross_margins, bundles)
    yield Term(
        "cross margins", "response", 0.2, margins, Signals.all_speeds, together, shapes.cross
    )


def _habits(bundles: list[Bundle], signals: Signals) -> Array:
    return np.hstack([signals.x[:, :0], *(bundle.gradual(signals) for bundle in bundles)])


def _cross_margins(bundles: list[Bundle], signals: Signals) -> Array:
    return shapes.cross(signals.x, _habits(bundles, signals))


def break_term(bundles: list[Bundle]) -> Term:
    """Before some step, the level and the response were different."""
    return Term("break", "time", 0.1, partial(_before_the_break, bundles), _break_key)


def _before_the_break(bundles: list[Bundle], signals: Signals) -> Array:
    habits = _habits(bundles, signals)
    features = np.hstack([np.ones((len(habits), 1)), habits, shapes.bend(habits) / 2])
    return features * (signals.age > signals.break_age)[:, None]


def _break_key(signals: Signals) -> object:
    return signals.speeds, signals.break_age
