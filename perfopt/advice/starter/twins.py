"""Notice a column that is another in a different form, as a logarithm or a price in cents is."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from perfopt.advice.starter.column_names import without_logarithm
from perfopt.files.cells import words
from perfopt.numerics.arrays import Array


@dataclass(frozen=True)
class TwinSigns:
    """All by judgement."""

    most_rows: int = 5000  # that are looked at
    fewest_rows: int = 5  # fewer may keep one order by chance
    least_rank_correlation: float = 0.95  # below 1, as rounding makes ties in one of the two
    rows_for_a_value: int = 2  # with fewer, any two columns pair their values one to one


SIGNS = TwinSigns()


def are_twins(one: pd.Series, other: pd.Series, groups: Array) -> bool:
    """Whether, within each group, one is a one-to-one function of the other."""
    pair = pd.DataFrame({"group": groups, "one": one, "other": other})
    pair = pair.iloc[:: len(pair) // SIGNS.most_rows + 1].dropna()
    if len(pair) < SIGNS.fewest_rows:
        return without_logarithm(str(one.name)) == " ".join(words(str(other.name)))
    return _pair_off(pair) or (one.dtype == other.dtype == float and _keep_one_order(pair))


def _pair_off(pair: pd.DataFrame) -> bool:
    """Each value of either always comes with the same value of the other."""
    distinct = pair.drop_duplicates()
    is_telling = distinct["group"].nunique() < len(distinct) <= len(pair) / SIGNS.rows_for_a_value
    return is_telling and not any(distinct.duplicated(["group", c]).any() for c in ("one", "other"))


def _keep_one_order(pair: pd.DataFrame) -> bool:
    ranks = pair.groupby("group").rank()
    ranks -= ranks.groupby(pair["group"]).transform("mean")
    one, other = ranks.to_numpy().T
    agreement, spread = one @ other, np.linalg.norm(one) * np.linalg.norm(other)
    if abs(agreement) <= SIGNS.least_rank_correlation * spread:
        return False
    # However close, a rival's price that once goes the other way is no function of ours.
    ordered = pair.assign(other=np.sign(agreement) * other).sort_values(["one", "other"])
    return not ordered.groupby("group")["other"].diff().lt(0).any()
