"""Signs that the batches are not what the reaction model assumes."""

import numpy as np
from scipy.special import logit

from perfopt.rows.history import History

SURE = 4.0  # standard errors: a crowd that is as assumed is tested in every round
SHARE_CHANGE = 0.1  # in log odds: a smaller change costs less than giving up would


def share_doubt(history: History) -> str | None:
    """People who change only their features leave the classes' shares as they were."""
    odds = logit([batch.share for batch in history])
    precisions = np.array([1 / sum(1 / group.count for group in one.groups) for one in history])
    for split in range(1, len(history)):
        sides = slice(split), slice(split, None)
        before, after = (np.average(odds[side], weights=precisions[side]) for side in sides)
        error = np.sqrt(sum(1 / precisions[side].sum() for side in sides))
        if abs(after - before) > max(SURE * error, SHARE_CHANGE):
            return (
                f"the second class was {history[0].share:.1%} of the first batch and is "
                f"{history[-1].share:.1%} of the latest, so labels are changing or people leaving"
            )
    return None
