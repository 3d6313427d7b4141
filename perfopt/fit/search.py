"""The climb to where the posterior has its mass, which a chain alone would be slow to find."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from perfopt.fit import priors
from perfopt.fit.chain import Chain, score
from perfopt.fit.model import OFF, Model, Rows, State, pooling_knob
from perfopt.fit.regression import Regression
from perfopt.fit.rows import with_new_noise, with_new_rows

ROUNDS = 3
ALWAYS_FIRST = ("line", "control", "start at a speed")
FIRST_KINDS = (  # with which each of the independent searches sets out
    ("line at once", "bend", "margin", "trend"),
    ("logarithm", "curve", "spread", "start"),
    ("line at once", "bend at once", "bend of habit", "margin", "pace", "resentful", "pairs"),
)
FIRST_SIZE, FIRST_LINE, FIRST_POLE = 0.5, 2.0, 0.5
OTHER_SPEEDS = ("faster line", "slower line")
NEAR = np.array([-0.12, 0, 0.12])
LEAN_KNOBS = 1 - priors.LEANING * np.array([0.85, 0.5, 0.15])
PEAK, LEAST_PEAKS, PEAK_ROUNDS = 3.5, 0.04, 3  # in median residuals; their share; steps to settle
MEMORY_PRICE = 0.1  # for each number read: about what memory gains by mimicking odd noise
POLE_KNOBS = np.array([OFF, 0.35, 0.55, 0.75, 0.93])
BREAK_KNOBS = np.linspace(0.05, 0.95, 7)
DEPARTURE_KNOBS = np.array([OFF, 0.4, 0.6, 0.8])
MOST_REFINEMENTS, FLAT = 8, 0.3  # a peak is found once its neighbours are this near in evidence
CLEARLY = 2.0  # the log evidence that a speed of a decision's own must gain
HOPELESS = 12.0  # how far another scale's score may trail, and yet get a chain
PADDING = 8  # of a periodogram, which is so many times finer than the history can tell apart


def climbed(
    model: Model, kinds: tuple[str, ...], rng: np.random.Generator, effort: float
) -> list[Chain]:
    """A chain for each scale that stands a chance."""
    search = _Search(_first_fit(model, ALWAYS_FIRST + kinds), rng)
    for round_ in range(ROUNDS):
        search.tune_speeds(widely=round_ < ROUNDS - 1)
        if round_ < ROUNDS - 1:
            search.look_for_seasons()
            search.tune_pooling()
        search.sweep(effort, judging=True)
        if round_ < ROUNDS - 1:
            search.try_peaks()
            search.try_a_break()
        if round_ == 1:
            search.try_memory()
        chains = search.on_every_scale(effort / 2)
        search.fit = chains[0].fit
    for chain in chains:
        chain.sweep(effort)
    return chains


def _first_fit(model: Model, kinds: tuple[str, ...]) -> Regression:
    first, groups = model.suspicions, len(model.timeline.spans)
    root = FIRST_SIZE * np.eye(model.mus.shape[1])
    rows = Rows(
        first.filled, first.used, first.tails, np.ones(len(model.x)), np.zeros(groups), root
    )
    seasons = [term for terms in model.named_seasons.values() for term in terms[:2]]
    terms = [term for term in model.terms if term.kind in kinds] + seasons
    sizes = {model.level: priors.LEVEL_SIZE} | dict.fromkeys(terms, FIRST_SIZE)
    sizes |= {term: FIRST_LINE for term in terms if term.kind == "line"}
    state = State({"pole": FIRST_POLE}, sizes, 0, (2.0,) * len(model.unnamed_seasons), rows)
    fits = [
        with_new_noise(Regression(model, replace(state, scale=scale)))
        for scale in range(len(model.scales))
    ]
    return max(fits, key=score)


class _Search(Chain):
    def keep_best(self, fits: Iterable[Regression], margin: float = 0.0) -> None:
        if score(best := max(fits, key=score, default=self.fit)) > score(self.fit) + margin:
            self.fit = best

    def peak(self, turned: Callable[[float], State], knobs: Iterable[float]) -> Regression:
        """The best of these knobs, refined by parabolas through it and its neighbours."""
        best, found = None, {}

        def attempt(knob: float) -> Regression:
            fit = (best or self.fit).moved(turned(knob))
            found[knob] = fit.evidence
            return fit if best is None or fit.evidence > best.evidence else best

        for knob in dict.fromkeys(knobs):
            best = attempt(knob)
        for _ in range(MOST_REFINEMENTS):
            if (between := _next_knob(found)) is None:
                break
            best = attempt(between)
        return best or self.fit

    def tune_speeds(self, widely: bool) -> None:
        """Lines at other speeds may hide a wrong one, so it is also sought without them."""
        if widely and any(term.kind in OTHER_SPEEDS for term in self.state.sizes):
            plain = _Search(self.fit.moved(self.state.without(*OTHER_SPEEDS)), self.rng)
            plain.tune_speeds(widely)
            self.keep_best([plain.fit])
            return
        model, delays = self.model, priors.DELAY_KNOBS[: (self.model.steps // 4 + 1) * widely]
        self.keep_best((self.fit.moved(self.state.turned("delay", knob)) for knob in delays), 1)
        self.tune_pole(POLE_KNOBS if widely else [])
        for place in model.single:
            if len(model.single) > 1:
                turned = partial(self.state.turned, ("delay", place))
                knobs = 1 - priors.OWN_DELAY * (1 - delays[: priors.LONGEST_DELAY // 2 + 1])
                self.keep_best((self.fit.moved(turned(knob)) for knob in knobs), 2 * CLEARLY)
                self.tune_own_pole(place)
            if widely or self.fit.signals.speeds[place].lean:
                self.tune_lean(place)
        self.fit = with_new_noise(self.fit)

    def tune_pole(self, grid: Iterable[float]) -> None:
        near = (self.state.knob("pole") + NEAR).clip(0.001, 0.999)
        self.keep_best([self.peak(partial(self.state.turned, "pole"), [*grid, *near])])

    def tune_own_pole(self, place: int) -> None:
        own = 1 - (1 - self.state.knob(("pole", place))) / priors.OWN_POLE
        near = ((own if own > 0 else self.state.knob("pole")) + NEAR).clip(0.001, 0.999)
        found = self.peak(partial(_with_own_pole, self.state, place), [OFF, *near])
        self.keep_best([found], CLEARLY * (own <= 0))

    def tune_lean(self, place: int) -> None:
        """A kink in the curve can pass for a lean, so it is also sought without the kinks."""
        bundle, name, state = self.model.bundles[place], ("lean", place), self.state
        curves = [t for t in state.sizes if t.bundle == bundle and t.kind in ("curve", "kinks")]
        plain = replace(state, sizes={t: s for t, s in state.sizes.items() if t not in curves})
        if self.fit.signals.speeds[place].pole > 0:
            found = self.peak(partial(plain.turned, name), LEAN_KNOBS)
            self.keep_best([found], CLEARLY * (not self.fit.signals.speeds[place].lean))

    def tune_pooling(self) -> None:
        for name in dict.fromkeys(map(pooling_knob, self.model.pooled)):
            turned = partial(self.state.turned, name)
            self.keep_best(self.fit.moved(turned(knob)) for knob in DEPARTURE_KNOBS)

    def try_memory(self) -> None:
        """The last reading can stand for every pole at once, so they go as it comes."""
        if self.model.may_remember:
            off = {name: OFF for name in self.knobs() if "delay" not in name}
            first = {t: FIRST_SIZE for t in self.model.terms if t.kind in ("bend", "start")}
            kept = {t: s for t, s in self.state.sizes.items() if t.role not in ("time", "response")}
            lines = {term: FIRST_LINE for term in self.model.terms if term.kind == "line"}
            sizes = first | kept | lines | {self.model.memory: 1.0}
            state = replace(self.state, knobs=self.state.knobs | off, sizes=sizes)
            fit = self.settled(state.with_rows(tails=np.ones(len(self.model.x)), price=0.0), 0.3)
            self.keep_best([fit], CLEARLY + MEMORY_PRICE * fit.count)

    def try_peaks(self) -> None:
        """Busy spells may have been taken for loud noise that persists."""
        fit = self.fit.moved(self.state.turned("spells", OFF).turned("drift", OFF))
        left = np.abs(fit.residuals - np.median(fit.residuals, axis=0)).max(axis=1)
        odd = left > PEAK * np.median(left[self.state.rows.used])
        if odd.mean() > LEAST_PEAKS:
            fit = fit.moved(fit.state.with_rows(tails=np.where(odd, priors.TAILS[-2], 1.0)))
            for _ in range(PEAK_ROUNDS):
                fit = with_new_rows(with_new_noise(fit), self.rng, judging=False)
            self.keep_best([fit])

    def try_a_break(self) -> None:
        state = self.state.without("changing", "wander").sized(self.model.break_, FIRST_SIZE)
        turned = partial(state.turned("drift", OFF).turned, "break")
        found = self.peak(turned, [*BREAK_KNOBS, state.knob("break")])
        self.keep_best([found], CLEARLY * (self.model.break_ not in self.state.sizes))

    def look_for_seasons(self) -> None:
        """Drift may have taken the place of a slow one, so each is also tried without any."""
        for slot, (term, _) in enumerate(self.model.unnamed_seasons):
            if term in self.state.sizes:
                continue
            calm = self.state.without("wander").turned("drift", OFF).turned("spells", OFF)
            fits = [self.fit] + [self.fit.moved(calm)] * (
                self.fit.moved(calm).noise is not self.fit.noise
            )
            self.keep_best(filter(None, (self._with_season(fit, slot) for fit in fits)))
            if term not in self.state.sizes:
                break

    def _with_season(self, fit: Regression, slot: int) -> Regression | None:
        """At the peak of the residuals' periodogram."""
        timeline, periods = self.model.timeline, list(fit.state.periods)
        series = np.zeros((timeline.length, fit.residuals.shape[1]))
        np.add.at(series, timeline.step - timeline.step.min(), fit.residuals)
        power = (np.abs(np.fft.rfft(series, PADDING * len(series), axis=0)) ** 2).sum(axis=1)
        power[: int(np.ceil(priors.FEWEST_CYCLES * PADDING))] = 0
        if not power.any():
            return None
        periods[slot] = PADDING * len(series) / power.argmax()
        term = self.model.unnamed_seasons[slot][0]
        state = replace(fit.state, periods=tuple(periods)).sized(term, FIRST_SIZE)
        return self.peak(partial(self.detuned, state, slot, 0.5), (0.35, 0.5, 0.65))

    def settled(self, state: State, effort: float) -> Regression:
        """With the noise and the terms suited to it."""
        chain = Chain(with_new_noise(self.fit.moved(state)), self.rng)
        chain.choose_terms(effort)
        return with_new_noise(chain.fit)

    def on_every_scale(self, effort: float) -> list[Chain]:
        """The best first."""
        fits = [self.fit]
        for scale in set(range(len(self.model.scales))) - {self.state.scale}:
            fit = self.settled(replace(self.state, scale=scale), effort)
            fits.append(with_new_rows(fit, self.rng, judging=False))
        fits.sort(key=score, reverse=True)
        return [Chain(fit, self.rng) for fit in fits if score(fit) >= score(fits[0]) - HOPELESS]


def _with_own_pole(state: State, place: int, knob: float) -> State:
    return state.turned(("pole", place), 1 - priors.OWN_POLE * (1 - knob))


def _next_knob(found: dict[float, float]) -> float | None:
    """Where to look next for the peak of these evidences, unless it is found."""
    knobs = sorted(found)
    i = max(range(len(knobs)), key=lambda i: found[knobs[i]])
    if i == 0:
        return None
    if i == len(knobs) - 1:
        return (knobs[i] + 1) / 2 if found[knobs[i]] - found[knobs[i - 1]] > FLAT else None
    left, right = knobs[i] - knobs[i - 1], knobs[i + 1] - knobs[i]
    rise, fall = (found[knobs[i]] - found[knobs[j]] for j in (i - 1, i + 1))
    if not FLAT < rise + fall < np.inf:
        return None
    move = (rise * right**2 - fall * left**2) / (2 * (rise * right + fall * left))
    curvature = (rise / left + fall / right) / (left + right)
    if curvature * move**2 > FLAT / 10:
        return knobs[i] + move
    # The parabola promises nothing, but through far neighbours it may be wrong.
    return None if max(rise, fall) < 30 * FLAT else knobs[i] + (right if fall > rise else -left) / 4
