"""The structures that a reading's posterior is summed over: Occam's window, equation (9)."""

from collections.abc import Callable, Iterator, Sequence
from itertools import permutations

import numpy as np

from perfopt.fit import priors, scans
from perfopt.fit.background import HARMONICS, MOST_FLEXIBLE
from perfopt.fit.laplace import MOST_STEPS, Mode, Start, climbed
from perfopt.fit.model import Reading, Structure
from perfopt.fit.regression import Regression
from perfopt.fit.scans import Move
from perfopt.fit.terms import FORMS, MOST_CURVED

WINDOW = 5.0  # in the log posterior: structures further below the best are left out
SOUGHT = 2.5  # beyond the best one's neighbours, they are sought only so far below
NEVER_AGAIN = 12.0  # a move that cost so much is not tried from other structures
# With many readings and drives, fewer structures are tried: the budget over their product.
MOST_STRUCTURES, FEWEST_STRUCTURES, BUDGET = 80, 4, 800


def _scales(reading: Reading, structure: Structure) -> Iterator[Move]:
    for scale in range(len(reading.scales)):
        yield ("scale", scale), structure._replace(scale=scale), {}


def scales(fit: Regression) -> Iterator[Move]:
    return _scales(fit.reading, fit.design.structure)


def _switches(reading: Reading, structure: Structure) -> Iterator[Move]:
    """The structures that differ from this one in one choice that needs no search."""
    inputs = reading.inputs
    yield from _scales(reading, structure)
    for period in inputs.seasons:
        seasons = structure.seasons ^ {period}
        yield (period, period in seasons), structure._replace(seasons=seasons), {}
    for option in priors.OPTIONS:
        options = structure.options ^ {option}
        yield (option, option in options), structure._replace(options=options), {}
    for old, new in permutations(FORMS, 2):  # as they stand in for each other
        if old in structure.options and new not in structure.options:
            options = structure.options ^ {old, new}
            yield (old, new), structure._replace(options=options), {}
    if structure.change is not None:
        yield "no change", structure._replace(change=None), {}
    for i in range(len(structure.found)):
        found = structure.found[:i] + structure.found[i + 1 :]
        yield ("not found", i), structure._replace(found=found), {}


def _tidied(reading: Reading, structure: Structure) -> Structure:
    """Without the options that would change nothing."""
    inputs, longest = reading.inputs, max([*structure.seasons, *structure.found], default=0)
    free = [j for j, shape in enumerate(inputs.shapes) if shape != "diminishing"]
    is_free = "response" in structure.options and bool(free)
    may_bend = is_free and any(len(inputs.axes[j].seen) > 2 for j in free)
    applies = dict.fromkeys([*FORMS, "free lag", "transients", "two speeds"], is_free) | {
        "lagged curves": may_bend,
        "curves of the stock": may_bend,
        "free curves": may_bend
        and len(free) <= MOST_CURVED
        and not structure.options.isdisjoint(FORMS),
        "interactions": is_free and inputs.shapes.count(None) > 1 and len(free) <= MOST_CURVED,
        "season's detail": longest >= 2 * HARMONICS["season's detail"].start,
        "flexible controls": 0 < len(inputs.owners) <= MOST_FLEXIBLE,
        "high returns": "response" in structure.options
        and (np.delete(reading.worth.break_even, free) > 0).any(),
        "uneven noise": bool(reading.size.any()),
    }
    return structure._replace(options=frozenset(o for o in structure.options if applies.get(o, 1)))


class OccamsWindow:
    """A best-first search. Every neighbour of the best structure is fitted. Beyond those, one is
    fitted if it would lie within the window, were its move worth what it was last time."""

    def __init__(
        self,
        reading: Reading,
        start: Start,
        most_steps: int = MOST_STEPS,
        worth: dict[object, float] | None = None,
    ) -> None:
        self.reading, structure = reading, _tidied(reading, start.structure)
        self.best, self.fit = climbed(reading, start._replace(structure=structure), most_steps)
        self.modes, self.worth = {structure: self.best}, worth or {}
        work = reading.inputs.readings * max(len(reading.inputs.axes), 1)
        self.most = np.clip(BUDGET // work, FEWEST_STRUCTURES, MOST_STRUCTURES)

    def _try(self, parent: Mode, move: Move) -> bool:
        """Whether it leads to a new best."""
        name, structure, values = move
        structure = _tidied(self.reading, structure)
        known = self.modes.get(structure)
        if (known and not values) or self._is_futile(parent, move) or len(self.modes) >= self.most:
            return False
        start = Start(structure, parent.values | values, parent.rows)
        mode, fit = climbed(self.reading, start, to_beat=self.best.score - WINDOW)
        if not known or mode.score > known.score:
            self.modes[structure] = mode
        self.worth[name] = mode.score - parent.score
        is_better = mode.score > self.best.score
        if is_better:
            self.best, self.fit = mode, fit
        return is_better and not known

    def improve(self, kinds: Sequence[Callable[[Regression], Iterator[Move]]]) -> bool:
        """Tries each move of these kinds once, from whichever structure is then the best."""
        improved = False
        for kind in kinds:
            parent = self.best
            for move in list(kind(self.fit)):
                improved |= self._try(parent, move)
        return improved

    def climb(self) -> None:
        """Until no neighbour of the best structure is better."""
        improved = True
        while improved and len(self.modes) < self.most:
            improved, tried = False, set()
            while move := next((m for m in self._moves(self.best) if m[0] not in tried), None):
                tried.add(move[0])
                improved |= self._try(self.best, move)
            improved |= self.improve(scans.SCANS)

    def _is_futile(self, parent: Mode, move: Move) -> bool:
        """Which scale is best depends much on the other choices, so that is always tried again."""
        name, structure, _ = move
        return self.worth.get(name, 0) < -NEVER_AGAIN and structure.scale == parent.structure.scale

    def _moves(self, mode: Mode) -> Iterator[Move]:
        for name, structure, values in _switches(self.reading, mode.structure):
            move = name, _tidied(self.reading, structure), values
            if move[1] not in self.modes and not self._is_futile(mode, move):
                yield move

    def widen(self) -> None:
        while len(self.modes) < self.most:
            hopes = [
                (mode.score + self.worth.get(move[0], -np.inf), mode, move)
                for mode in self.within()
                for move in self._moves(mode)
            ]
            if not (hopes := [each for each in hopes if each[0] > self.best.score - SOUGHT]):
                return
            _, mode, move = max(hopes, key=lambda each: each[0])
            self._try(mode, move)

    def within(self) -> list[Mode]:
        """The best first."""
        modes = sorted(self.modes.values(), key=lambda mode: -mode.score)
        return [mode for mode in modes if mode.score >= self.best.score - WINDOW]
