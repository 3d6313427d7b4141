"""Guess each column's role in a log, from its name and its values."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from perfopt.advice.starter.column_names import Sense, having, partner, product_of, sense_of
from perfopt.advice.starter.guessed_goal import Goal, guess_goal
from perfopt.errors import PerfoptError
from perfopt.numerics.arrays import Array

MOST_DECISIONS, MOST_CONTROLS, MOST_LEVELS = 12, 30, 12  # the last, of a control's categories
ROWS_FOR_A_CONTROL, FEWEST_CONTROLS = 8, 3  # a short log cannot tell many apart
WELL_FILLED = 0.5  # of the rows, for a column to be a result or a price
RESULTS = (
    [Sense.UNITS, Sense.SALES],
    [Sense.REVENUE],
    [Sense.PROFIT],
    [Sense.RESULT],
    [Sense.COST],
)
MOVERS = (Sense.CIRCUMSTANCE, Sense.PRICE, Sense.PROMOTION, Sense.SPEND, Sense.CHANNEL, Sense.LEVER)


class Guess(NamedTuple):
    result: str  # the column that reacts, or the first of them
    decisions: list[str]
    is_blind: bool  # no name suggested a decision
    prices: list[str]
    goal: Goal
    controls: list[str]


def likeliest_result(numbers: pd.DataFrame) -> str:
    filled = [name for name in numbers if numbers[name].notna().mean() >= WELL_FILLED]
    distinct = numbers.nunique()
    for senses in RESULTS:
        # Clicks are what the cost bought.
        if (named := having(filled, *senses)) and not (
            senses == [Sense.COST] and _has_ads(numbers)
        ):
            # A quantity that hardly varies is the size of a pack.
            varied = [name for name in named if distinct[name] >= distinct[named].max() / 10]
            return min(varied, key=lambda name: sense_of(name) is Sense.SALES)
    unnamed = having(filled, Sense.UNKNOWN, Sense.BY_PRODUCT) or filled or list(numbers)
    return str(max(reversed(unnamed), key=lambda name: distinct[name] > len(numbers) / 4))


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
    # A price that has never changed is still a decision, if nothing else is.
    for names in (varied, others):
        prices, spends, levers = _set_by_us(numbers, result, [n for n in names if n in numbers])
        if decisions := [*prices, *spends, *levers][:MOST_DECISIONS]:
            break
    is_blind = not decisions
    decisions = decisions or [_stand_in([name for name in others if name in numbers], varied)]
    prices, spends = ([name for name in names if name in decisions] for names in (prices, spends))
    goal = guess_goal(numbers, result, decisions, prices, spends)
    controls = [
        name
        for name in having(varied, *MOVERS)
        if name not in (*decisions, *goal.columns)
        and (name in numbers or values[name].nunique() <= MOST_LEVELS)
        and not (name in numbers and _restates(numbers, name, result, prices, spends))
    ]
    most = np.clip(len(values) // ROWS_FOR_A_CONTROL, FEWEST_CONTROLS, MOST_CONTROLS)
    return Guess(result, decisions, is_blind, prices, goal, controls[:most])


def _set_by_us(
    numbers: pd.DataFrame, result: str, names: list[str]
) -> tuple[list[str], list[str], list[str]]:
    """Prices, amounts spent, and other decisions."""
    prices = _own_prices(numbers, result, names)
    rivals = {product_of(name) for name in having(names, Sense.PRICE)}
    rivals -= {"", *map(product_of, prices)}
    ours = [name for name in names if product_of(name) not in rivals]
    media = having(ours, Sense.SPEND) or having(ours, Sense.CHANNEL)
    if not media and not prices and _has_ads(numbers):
        media = having(ours, Sense.COST)
    media = [name for name in media if not _restates(numbers, name, result, prices, media)]
    switches = [name for name in media if numbers[name].dropna().isin([0, 1]).all()]
    exposures = [] if media else having(ours, Sense.EXPOSURE)
    levers = [*switches, *exposures, *having(ours, Sense.PROMOTION, Sense.LEVER)]
    return prices, [name for name in media if name not in switches], levers


def _has_ads(numbers: pd.DataFrame) -> bool:
    return any(word in name.lower() for name in numbers for word in ("click", "impr"))


def _own_prices(numbers: pd.DataFrame, result: str, names: list[str]) -> list[str]:
    """Named products, as in tea_price, are all ours. Of price1, price2... the rest are rivals'."""
    prices = [n for n in having(names, Sense.PRICE) if numbers[n].notna().mean() >= WELL_FILLED]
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
    agreements = (np.isclose(numbers[name], whole, rtol=0.01)[whole > 0] for whole in wholes)
    return any(agrees.sum() > 0.9 * len(agrees) for agrees in agreements)
