"""False readings, short spells and jumps in the level: equation (10) of docs/auto.md."""

import numpy as np

from perfopt.algorithms.auto.likelihood import Likelihood
from perfopt.algorithms.auto.terms import PLACE
from perfopt.numerics.arrays import Array

TO_MARK, TO_RESTORE = 5.0, 3.5  # robust standard deviations; apart, so that a row does not flicker
SMALL_SAMPLE = 20  # over the number of rows, added to TO_MARK: the deviation is uncertain too
OBVIOUS, NEIGHBOURS = 8.0, 5  # usual changes from the median of neighbours: no response does that
# In usual changes from one reading to the next. Less is misfit at worst.
SMALLEST_ERROR, SMALLEST_JUMP = 1.5, 3.0
LONGEST_SPELL = 6  # more odd readings in a row are a change in the population
LARGEST_SHARE = 0.25  # if more rows are odd, it is the model that is wrong
MEDIAN_TO_DEVIATION = 1.4826  # for a Gaussian


def median_where(values: Array, counted: Array) -> Array:
    """Over the rows of (runs, n, k) that `counted` (runs, n) marks. Shape (runs, 1, k)."""
    ordered = np.sort(np.where(counted[..., None], values, np.inf), axis=1)
    return ordered[np.arange(len(values)), counted.sum(axis=1) // 2, None]


def obviously_false(filled: Array, seen: Array) -> tuple[Array, Array]:
    """Before there is a model: the readings far from their neighbours, and stand-ins for them."""
    n = filled.shape[1]
    firsts = np.clip(np.arange(n) - NEIGHBOURS // 2, 0, n - NEIGHBOURS)
    typical = np.median(filled[:, firsts[:, None] + np.arange(NEIGHBOURS)], axis=2)
    change = median_where(np.abs(np.diff(filled, axis=1)), seen[:, 1:])
    odd = ((np.abs(filled - typical) > OBVIOUS * change) & (change > 0)).any(axis=2) & seen
    return odd, np.where(odd[..., None], typical, filled)


def screened(likelihood: Likelihood, y: Array, seen: Array, jumps: Array) -> tuple[Array, Array]:
    """The rows to discount, and those at which the level jumps, each of shape (runs, n).

    Marks that are no longer needed go, and the one oddest thing gets a mark. Only one, because
    it also spoils the predictions of its neighbours. `y` has no stand-ins.
    """
    used, (predicted, variance) = likelihood.used, likelihood.left_out()
    change = median_where(np.abs(np.diff(y, axis=1)), used[:, 1:] & used[:, :-1])
    error = np.where(seen[..., None], y - predicted, 0.0)
    as_false = _oddness(error, variance, used, SMALLEST_ERROR * change)
    as_jump = _jump_oddness(likelihood, jumps, SMALLEST_JUMP * change)
    discounted, jumps = seen & ~used & (as_false > TO_RESTORE), jumps & (as_jump > TO_RESTORE)

    short = _spell_with(discounted) <= LONGEST_SPELL
    room = discounted.sum(axis=1) + 1 <= LARGEST_SHARE * seen.sum(axis=1)
    from_here = used[:, ::-1].cumsum(axis=1)[:, ::-1]
    lasting = (from_here > 1) | ~short  # one odd row at the end is more likely false
    new = np.hstack([as_false * (used & short & room[:, None]), as_jump * (lasting & ~jumps)])
    runs, oddest = np.arange(len(y)), new.argmax(axis=1)
    marks = np.hstack([discounted, jumps])
    marks[runs, oddest] |= new[runs, oddest] > TO_MARK + SMALL_SAMPLE / likelihood.rows
    return marks[:, : y.shape[1]], marks[:, y.shape[1] :]


def _oddness(error: Array, variance: Array, usual: Array, smallest: Array) -> Array:
    """Each row's largest error, in robust standard deviations of the `usual` rows' errors."""
    size = np.abs(error)
    standard = size / np.sqrt(variance)[..., None]
    deviation = MEDIAN_TO_DEVIATION * median_where(standard, usual) + 1e-300
    return np.where(size > smallest, standard / deviation, 0.0).max(axis=2)


def _jump_oddness(likelihood: Likelihood, jumps: Array, smallest: Array) -> Array:
    """For a jump just before each row. It needs a row in use before it, and one after."""
    used, (size, variance) = likelihood.used, likelihood.level_steps()
    own = jumps[:, 1:] * likelihood.variances[:, PLACE["jumps"], None]
    before = used.cumsum(axis=1)[:, :-1]
    between = (before > 0) & (before < likelihood.rows[:, None])
    possible = between & (used[:, :-1] | jumps[:, 1:])
    oddness = _oddness(size, np.maximum(variance - own, 1), possible, smallest) * possible
    return np.hstack([np.zeros((len(used), 1)), oddness])


def _spell_with(marked: Array) -> Array:
    """For each row, the length of the spell of marked rows that marking it would make."""
    rows = np.arange(marked.shape[1])

    def just_before(marks: Array) -> Array:
        ending_here = rows - np.maximum.accumulate(np.where(marks, -1, rows), axis=1)
        return np.concatenate([0 * ending_here[:, :1], ending_here[:, :-1]], axis=1)

    return just_before(marked) + 1 + just_before(marked[:, ::-1])[:, ::-1]
