"""Signs that the batches are not what the reaction model assumes."""

import numpy as np
from scipy.special import logit
from scipy.stats import chi2

from perfopt.numerics.arrays import Array
from perfopt.rows.history import History
from perfopt.rows.means import MeanFit
from perfopt.rows.settled import SettledLoss

SURE = 4.0  # standard errors: a crowd that is as assumed is tested in every round
SHARE_CHANGE = 0.1  # in log odds: a smaller change costs less than giving up would
FEWEST_STEPS, MEDIAN_OF_NORMAL = 3, 0.674
RARE = 1e-6  # the chance of a surprise, if the hypothesis were exactly right
# It never is, so a surprise must also be this large beside the means' usual change, or in
# standard deviations of a row.
SURPRISE_SHARE, SURPRISE_SIZE = 0.1, 0.1
FADED = 0.6  # the share of a reaction that has gone for no reason that the model knows
NARROWING = 0.1  # in the logarithm of the scores' variance
NARROWING_BATCHES, NARROWING_ROWS = 4, 2000


def share_doubt(history: History) -> str | None:
    """People who change only their features leave the classes' shares as they were."""
    odds = logit([batch.share for batch in history])
    precisions = np.array([1 / sum(1 / group.count for group in one.groups) for one in history])
    steps = np.abs(np.diff(odds)) / np.sqrt(1 / precisions[1:] + 1 / precisions[:-1])
    # Real shares vary from batch to batch by more than sampling would make them.
    scatter = max(np.median(steps) / MEDIAN_OF_NORMAL, 1) if len(steps) >= FEWEST_STEPS else 1
    for split in range(1, len(history)):
        sides = slice(split), slice(split, None)
        before, after = (np.average(odds[side], weights=precisions[side]) for side in sides)
        error = scatter * np.sqrt(sum(1 / precisions[side].sum() for side in sides))
        if abs(after - before) > max(SURE * error, SHARE_CHANGE):
            first, later = (f"{1 / (1 + np.exp(-one)):.1%}" for one in (before, after))
            return (
                f"the second class went from {first} of the rows to {later}, so labels may be "
                "changing or people leaving"
            )
    return None


def is_surprise(fit: MeanFit) -> bool:
    """Whether the last batch's means are far from what the batches before it imply."""
    series, squares = fit.series, float(fit.surprise @ fit.surprise)
    repeats, width = series.overlap**2, len(fit.surprise)
    if chi2.sf(squares / repeats, width / repeats) > RARE:
        return False
    size = np.sqrt(max(squares - width, 0) / series.counts[-1])
    return size > max(SURPRISE_SIZE, SURPRISE_SHARE * np.linalg.norm(series.changes[-1]))


def has_faded(fit: MeanFit) -> bool:
    """Whether the reaction is being cancelled, too gradually for any one batch to surprise."""
    drifts = fit.drifts - fit.series.shared
    move, drift = np.array([fit.moves[-1], drifts[-1] - drifts[0]]) / fit.series.deviation
    unexplained = fit.hypothesis.wander + fit.hypothesis.misfit > 0
    return unexplained and move @ move > SURPRISE_SIZE**2 and -drift @ move > FADED * move @ move


def leaving_doubt(history: History, settled: SettledLoss, model: Array) -> str | None:
    """A reaction that only helps may be real, but not if the scores' wrong tail is just missing."""
    helps = [one.help(model) for one in settled.classes]
    if min(helps) >= 0 and any(helps[label] and _narrowed(history, label) for label in (0, 1)):
        return "the rows that the model gets wrong are disappearing, so people may be leaving"
    return None


def _narrowed(history: History, label: int) -> bool:
    """Whether the deployed scores vary less in the latest batches than they would in the first."""
    recent, changes, noises = history[1:][-NARROWING_BATCHES:], [], []
    for batch in recent:
        groups = history[0].groups[label], batch.groups[label]
        scores = [group.sample(NARROWING_ROWS) @ batch.model[:-1] for group in groups]
        squares = [(one - one.mean()) ** 2 + 1e-12 for one in scores]
        changes.append(np.log(squares[1].mean() / squares[0].mean()))
        noises.append([one.var() / one.mean() ** 2 / len(one) for one in squares])
    first, later = np.mean(noises, axis=0)
    # Half the usual evidence, since this is asked only of a reaction that is already suspect.
    return -np.mean(changes) > max(SURE / 2 * np.sqrt(first + later / len(recent)), NARROWING)
