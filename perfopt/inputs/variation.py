"""Whether logged decisions varied enough for their effects to be told apart."""

from typing import NamedTuple

import numpy as np

from perfopt.errors import listed
from perfopt.numerics.arrays import Array
from perfopt.numerics.region import Region


class CollinearityCheck(NamedTuple):
    """When decisions are said to have moved together. All are set by judgement."""

    spare_rows: int = 3  # beyond one for each decision; with fewer, any decisions look related
    most_inflation: float = 20.0  # the others then explain 95% of a decision's variance
    jitter: float = 1e-9  # on the diagonal, so that exact collinearity can be inverted


COLLINEARITY_CHECK = CollinearityCheck()
# Of a range, by judgement: a decision that was rounded before it was set breaks no rule.
ROUNDING = 0.005
TINY = 1e-300  # keeps 0 / 0 at 0


def never_varied(deployed: Array, region: Region) -> Array:
    """Of the decisions that are not held."""
    if len(deployed) < 2:
        return np.empty(0, int)
    return np.flatnonzero((np.ptp(deployed, axis=0) == 0) & region.free)


def inflation_factors(columns: Array) -> Array:
    """Each column's variance, over what the others leave of it. Chance alone gives about 1."""
    centred = columns - columns.mean(axis=0)
    centred /= np.linalg.norm(centred, axis=0) + TINY
    rows, count = columns.shape
    correlation = centred.T @ centred + np.diag(COLLINEARITY_CHECK.jitter + ~centred.any(axis=0))
    return np.linalg.inv(correlation).diagonal() * max(rows - count, 0) / rows


def tied_to_controls(deployed: Array, controls: Array, group: Array) -> Array:
    """(decisions, controls' columns). For a decision that the controls all but determine within its
    group, the column that it is closest to. A missing value stands at the mean."""
    tied = np.zeros((deployed.shape[1], controls.shape[1]), bool)
    if not controls.size:
        return tied
    table = np.ma.masked_invalid(np.hstack([deployed, controls]))
    table = (table - table.mean(axis=0)).filled(0)
    table -= np.transpose([np.bincount(group, c) / np.bincount(group) for c in table.T])[group]
    moves, controls = np.split(table, [len(tied)], axis=1)
    for i, move in enumerate(moves.T):
        inflation = inflation_factors(np.column_stack([move, controls]))[0]
        closeness = np.abs(move @ controls) / (np.linalg.norm(controls, axis=0) + TINY)
        tied[i, closeness.argmax()] = inflation > COLLINEARITY_CHECK.most_inflation
    return tied


def moved_together(deployed: Array, region: Region) -> Array:
    """The decisions that are nearly collinear, by their variance inflation factors."""
    check = COLLINEARITY_CHECK
    varied = np.flatnonzero(np.ptp(deployed, axis=0) > 0) if len(deployed) else np.empty(0, int)
    if len(varied) < 2 or len(deployed) < len(varied) + check.spare_rows:
        return np.empty(0, int)
    correlation = np.corrcoef(deployed[:, varied].T)
    # What an equality ties together cannot move apart, and need not: its direction counts as tried.
    tied = region.equalities[:, varied] * deployed[:, varied].std(axis=0)
    tied = tied / (np.linalg.norm(tied, axis=1, keepdims=True) + TINY)
    padded = correlation + tied.T @ tied + check.jitter * np.eye(len(varied))
    inflation = np.linalg.inv(padded).diagonal()
    together = varied[inflation > check.most_inflation]
    if len(together) == 1:  # it follows a blend of several
        return varied
    return together


def variation_doubts(deployed: Array, region: Region, names: list[str]) -> dict[str, str]:
    """A sentence for each kind of doubt that applies."""
    doubts = {}
    if (fixed := never_varied(deployed, region)).size:
        effects = "its effect" if len(fixed) == 1 else "their effects"
        doubts["never_varied"] = (
            f"{listed(names[i] for i in fixed)} never varied, so the log says nothing of {effects}."
        )
    if (together := moved_together(deployed, region)).size:
        doubts["moved_together"] = (
            f"{listed(names[i] for i in together)} moved together, so the log can hardly tell "
            "their effects apart."
        )
    return doubts
