"""Guess each column's role in a log, from its name and its values."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from perfopt.advice.starter.column_names import (
    Sense,
    having,
    is_gross_gain,
    partner,
    product_of,
    sense_of,
    without_logarithm,
)
from perfopt.advice.starter.guessed_goal import Goal, guess_goal
from perfopt.advice.starter.twins import are_twins
from perfopt.errors import PerfoptError
from perfopt.numerics.arrays import Array

RESULTS = (
    [Sense.UNITS, Sense.SALES],
    [Sense.REVENUE],
    [Sense.PROFIT],
    [Sense.RESULT],
    [Sense.COST],
)
MOVERS = (Sense.CIRCUMSTANCE, Sense.PRICE, Sense.PROMOTION, Sense.SPEND, Sense.CHANNEL, Sense.LEVER)


@dataclass(frozen=True)
class RoleGuessing:
    """How much is suggested, and on what signs. All by judgement."""

    most_decisions: int = 12
    most_controls: int = 30
    rows_for_a_control: int = 8  # a short log cannot tell many apart
    controls_in_any_log: int = 3  # however short it is
    most_categories: int = 12  # of a control
    well_filled: float = 0.5  # of the rows, for a column to be a result or a price
    pack_size_ratio: int = 10  # so many times fewer values than another mark a pack's size
    rows_for_a_value: int = 4  # a result with no telling name has a new value more often than this
    sum_tolerance: float = 0.01  # relative, for a column to be a sum or product of others
    agreeing_share: float = 0.9  # of the rows, that must be within that


GUESSING = RoleGuessing()


class Guess(NamedTuple):
    result: str  # the column that reacts, or the first of them
    decisions: list[str]
    is_blind: bool  # no name suggested a decision
    prices: list[str]
    diminishing: list[str]  # the spends, if what reacts should rise with them by less and less
    goal: Goal
    controls: list[str]
    twins: dict[str, str]  # columns that are no controls, each with the decision that it repeats


def likeliest_result(numbers: pd.DataFrame) -> str:
    filled = [name for name in numbers if _is_well_filled(numbers[name])]
    distinct = numbers.nunique()
    for senses in RESULTS:
        named = having(filled, *senses)
        if not named or (senses == [Sense.COST] and _has_ads(numbers)):  # the cost bought clicks
            continue
        # A quantity that hardly varies is the size of a pack.
        fewest = distinct[named].max() / GUESSING.pack_size_ratio
        varied = [name for name in named if distinct[name] >= fewest]
        return min(varied, key=lambda name: sense_of(name) is Sense.SALES)
    unnamed = having(filled, Sense.UNKNOWN, Sense.BY_PRODUCT) or filled or list(numbers)
    varied = [name for name in unnamed if distinct[name] > len(numbers) / GUESSING.rows_for_a_value]
    return str((varied or unnamed)[-1])


def guess_roles(values: pd.DataFrame, groups: Array) -> Guess:
    """`values` has the columns that may take a role: numbers, and categories as text."""
    numbers = values.select_dtypes(float)
    if numbers.shape[1] < 2:
        raise PerfoptError(
            "a log needs a header, and below it at least two columns of numbers: a decision, and "
            "its result."
        )
    result = likeliest_result(numbers)
    varies = values.fillna(0).groupby(groups).nunique().max() > 1
    others = [name for name in values if name != result]
    varied = [name for name in others if varies[name]]

    def twin_of(name: str, among: list[str]) -> str | None:
        return next((n for n in among if are_twins(values[name], values[n], groups)), None)

    # Of a price and its logarithm, the price is set.
    settable = {name for name in numbers if not twin_of(name, _plain_forms(name, varied))}
    # A price that has never changed is still a decision, if nothing else is.
    for names in (varied, others):
        prices, spends, levers = _set_by_us(numbers, result, [n for n in names if n in settable])
        if decisions := [*prices, *spends, *levers][: GUESSING.most_decisions]:
            break
    is_blind = not decisions
    decisions = decisions or [_stand_in([name for name in others if name in numbers], varied)]
    prices, spends = ([name for name in names if name in decisions] for names in (prices, spends))
    goal = guess_goal(numbers, result, decisions, prices, spends)
    candidates = [
        name
        for name in having(varied, *MOVERS)
        if name not in (*decisions, *goal.columns)
        and (name in numbers or values[name].nunique() <= GUESSING.most_categories)
        and not (name in numbers and _restates(numbers, name, result, prices, spends))
    ]
    affordable = len(values) // GUESSING.rows_for_a_control
    most = np.clip(affordable, GUESSING.controls_in_any_log, GUESSING.most_controls)
    controls: list[str] = []
    twins = {}
    for name in candidates:
        if len(controls) == most:
            break
        if twin := twin_of(name, decisions):
            twins[name] = twin
        else:
            controls.append(name)
    return Guess(
        result,
        decisions,
        is_blind=is_blind,
        prices=prices,
        diminishing=_diminishing(spends, goal, decisions),
        goal=goal,
        controls=controls,
        twins=twins,
    )


def _plain_forms(name: str, names: list[str]) -> list[str]:
    """The columns of which, by its name, this may be the logarithm."""
    alike = having(names, sense_of(name)) if without_logarithm(name) else []
    return [n for n in alike if product_of(n) == product_of(name) and not without_logarithm(n)]


def _set_by_us(
    numbers: pd.DataFrame, result: str, names: list[str]
) -> tuple[list[str], list[str], list[str]]:
    """Prices, amounts spent, and other decisions."""
    prices = _own_prices(numbers, result, names)
    competitors = {product_of(name) for name in having(names, Sense.PRICE)}
    competitors -= {"", *map(product_of, prices)}
    ours = [name for name in names if product_of(name) not in competitors]
    media = having(ours, Sense.SPEND) or having(ours, Sense.CHANNEL)
    if not media and not prices and _has_ads(numbers):
        media = having(ours, Sense.COST)
    media = [name for name in media if not _restates(numbers, name, result, prices, media)]
    switches = [name for name in media if numbers[name].dropna().isin([0, 1]).all()]
    exposures = [] if media else having(ours, Sense.EXPOSURE)
    levers = [*switches, *exposures, *having(ours, Sense.PROMOTION, Sense.LEVER)]
    return prices, [name for name in media if name not in switches], levers


def _diminishing(spends: list[str], goal: Goal, decisions: list[str]) -> list[str]:
    reacting = [name for name in goal.columns if name not in (*decisions, *goal.known)]
    if not all(map(is_gross_gain, reacting)):
        return []
    # What flattens against a spend may still steepen against its logarithm.
    return [name for name in spends if not without_logarithm(name)]


def _is_well_filled(values: pd.Series) -> bool:
    return bool(values.notna().mean() >= GUESSING.well_filled)


def _has_ads(numbers: pd.DataFrame) -> bool:
    return any(word in name.lower() for name in numbers for word in ("click", "impr"))


def _own_prices(numbers: pd.DataFrame, result: str, names: list[str]) -> list[str]:
    """Named products, as in tea_price, are all ours. Of price1, price2... only one is."""
    prices = [name for name in having(names, Sense.PRICE) if _is_well_filled(numbers[name])]
    prices = [name for name in prices if set(numbers[name].dropna()) != {0, 1}]
    prices.sort(key=lambda name: product_of(name) != product_of(result))
    if not prices or not product_of(prices[0]).replace(" ", "").isalpha():
        return prices[:1]
    return [name for name in prices if partner(name, numbers, Sense.UNITS, Sense.SALES)] or prices


def _stand_in(names: list[str], varied: list[str]) -> str:
    def unlikeliness(name: str) -> tuple[bool, ...]:
        return name not in varied, sense_of(name) is not Sense.UNKNOWN, "price" not in name.lower()

    return min(names, key=unlikeliness)


def _restates(
    numbers: pd.DataFrame, name: str, result: str, prices: list[str], spends: list[str]
) -> bool:
    """Whether it is what customers spent, or the sum of all that was spent on channels."""
    wholes = [numbers[price] * numbers[result] for price in prices]
    if len(parts := [other for other in spends if other != name]) > 1:
        wholes.append(numbers[parts].sum(axis=1))
    for whole in wholes:
        agrees = np.isclose(numbers[name], whole, rtol=GUESSING.sum_tolerance)[whole > 0]
        if agrees.sum() > GUESSING.agreeing_share * len(agrees):
            return True
    return False
