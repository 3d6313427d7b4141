"""Guess each column's role in a log, from its name and its values."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from perfopt.advice.problem.formula import in_formula
from perfopt.advice.starter.column_names import Sense, product_of, sense_of, without_logarithm
from perfopt.errors import PerfoptError

MOST_GUESSED, MOST_CONTROLS, MOST_LEVELS = 10, 15, 12  # decisions; controls; a control's categories
WELL_FILLED = 0.5  # of the rows, for a column to be a result or a price
SAME = 0.99  # the correlation at which one column only restates others
UNRELATED = 0.2  # below this correlation with sales, a "profit" of at most 100 is a margin in %


@dataclass
class Guess:
    goal: str = ""
    doubts: list[str] = field(default_factory=list)  # about the goal
    result: str = ""  # the column that reacts, or the first of them
    decisions: list[str] = field(default_factory=list)
    is_blind: bool = False  # no name suggested a decision
    prices: list[str] = field(default_factory=list)
    known: list[str] = field(default_factory=list)
    controls: list[str] = field(default_factory=list)
    in_goal: list[str] = field(default_factory=list)


def likeliest_result(numbers: pd.DataFrame) -> str:
    filled = [name for name in numbers if numbers[name].notna().mean() >= WELL_FILLED]
    for senses in ([Sense.UNITS, Sense.SALES], [Sense.REVENUE], [Sense.PROFIT], [Sense.RESULT]):
        if named := _having(filled, *senses):
            # Dominick's QTY is the size of a bundle, and hardly varies.
            richest = max(numbers[name].nunique() for name in named)
            varied = [name for name in named if numbers[name].nunique() >= richest / 10]
            return min(varied, key=lambda name: sense_of(name) is Sense.SALES)
    unnamed = _having(filled, Sense.UNKNOWN, Sense.BY_PRODUCT) or filled or list(numbers)
    return str(max(reversed(unnamed), key=lambda name: numbers[name].nunique() > len(numbers) / 4))


def guess_roles(values: pd.DataFrame, groups: np.ndarray) -> Guess:
    """`values` has the columns that may take a role: numbers, and categories as text."""
    numbers = values.select_dtypes(float)
    if numbers.shape[1] < 2:
        raise PerfoptError(
            "a log needs a header, and below it at least two columns of numbers: a decision, and "
            "its result."
        )
    guess = Guess(result=likeliest_result(numbers))
    varies = values.fillna(0).groupby(groups).nunique().max() > 1
    others = [
        name for name in values if name != guess.result and (varies[name] or not varies.any())
    ]
    settable = [name for name in others if name in numbers]
    guess.prices = _own_prices(numbers, guess.result, settable)
    spends = _having(settable, Sense.SPEND) or _having(settable, Sense.CHANNEL)
    spends = [name for name in spends if not _restates(numbers, name, guess, spends)]
    levers = [*guess.prices, *spends, *_having(settable, Sense.PROMOTION, Sense.LEVER)]
    if guess.prices:  # other brands' promotions are not ours to set
        ours = {product_of(name) for name in guess.prices}
        theirs = {product_of(name) for name in _having(settable, Sense.PRICE)} - ours - {""}
        levers = [name for name in levers if product_of(name) not in theirs]
    guess.is_blind = not levers
    spare = [name for name in numbers if name != guess.result]
    stand_in = _having(settable, Sense.UNKNOWN) or settable or spare
    guess.decisions = levers[:MOST_GUESSED] or stand_in[:1]
    _guess_goal(guess, numbers, [name for name in spends if name in guess.decisions])
    senses = (
        Sense.CIRCUMSTANCE,
        Sense.PRICE,
        Sense.PROMOTION,
        Sense.SPEND,
        Sense.CHANNEL,
        Sense.LEVER,
    )
    guess.controls = [
        name
        for name in _having(others, *senses)
        if name not in (*guess.decisions, *guess.in_goal)
        and (
            not _restates(numbers, name, guess, spends)
            if name in numbers
            else values[name].nunique() <= MOST_LEVELS
        )
    ][: min(MOST_CONTROLS, max(len(values) // 10, 3))]
    return guess


def _having(names: list[str], *senses: Sense) -> list[str]:
    return [name for name in names if sense_of(name) in senses]


def _own_prices(numbers: pd.DataFrame, result: str, names: list[str]) -> list[str]:
    """Named products, as in tea_price, are all ours. Of price1, price2... the rest are rivals'."""
    prices = [n for n in _having(names, Sense.PRICE) if numbers[n].notna().mean() >= WELL_FILLED]
    prices.sort(key=lambda name: product_of(name) != product_of(result))
    if not prices or not product_of(prices[0]).replace(" ", "").isalpha():
        return prices[:1]
    return [name for name in prices if _partner(numbers, name, Sense.UNITS, Sense.SALES)] or prices


def _partner(numbers: pd.DataFrame, price: str, *senses: Sense) -> str | None:
    named = _having(list(numbers), *senses)
    return next((name for name in named if product_of(name) == product_of(price)), None)


def _correlation(one: pd.Series, other: pd.Series) -> float:
    with np.errstate(all="ignore"):
        return float(one.corr(other, min_periods=5))


def _restates(numbers: pd.DataFrame, name: str, guess: Guess, spends: list[str]) -> bool:
    """Whether it is what customers spent, or the sum of all that was spent on channels."""
    wholes = [numbers[price] * numbers[guess.result] for price in guess.prices if price != name]
    if len(parts := [other for other in spends if other != name]) > 1:
        wholes.append(numbers[parts].sum(axis=1))
    return any(np.isclose(numbers[name], whole, rtol=1 - SAME).mean() > 0.9 for whole in wholes)


def _guess_goal(guess: Guess, numbers: pd.DataFrame, spends: list[str]) -> None:
    result, sense = guess.result, sense_of(guess.result)

    def term(name: str) -> str:
        guess.in_goal.append(name)
        return f"exp({in_formula(name)})" if without_logarithm(name) else in_formula(name)

    profit = next(iter(_having(list(numbers), Sense.PROFIT)), None)
    if profit and profit != result and numbers[profit].abs().max() <= 100:
        profit = profit if _correlation(numbers[profit], numbers[result]) > UNRELATED else None
    costs = _having(list(numbers), Sense.COST)
    is_priced = bool(guess.prices) and sense in (Sense.UNITS, Sense.SALES)
    if profit and profit not in guess.decisions and not (is_priced and costs):
        guess.goal, guess.in_goal = profit, [profit]
        return
    terms, income = [], numbers[result]
    for price in guess.prices if is_priced else []:
        sold = _partner(numbers, price, Sense.UNITS) or _partner(numbers, price, Sense.SALES)
        sold = result if len(guess.prices) == 1 or not sold else sold
        if sold in guess.in_goal:
            continue
        cost = _partner(numbers, price, Sense.COST) or next(iter(costs), None)
        if cost and numbers[cost].median() < numbers[price].median():
            guess.known += [cost] * (cost not in guess.known)
            terms.append(f"({term(price)} - {term(cost)}) * {term(sold)}")
        else:
            terms.append(f"{term(price)} * {term(sold)}")
            guess.doubts = ["This is revenue. For profit, write (price - cost) for the price."]
        income = numbers[price] * numbers[sold]
    if is_priced and sense is Sense.SALES:
        guess.doubts.append(
            f"If {result} is money and not a count, do not multiply it by the price."
        )
    guess.goal = " + ".join(terms) or term(result)
    is_money = is_priced or sense in (Sense.REVENUE, Sense.SALES)
    if spends and is_money and 0.001 < numbers[spends].sum().sum() / (income.sum() or 1) < 1:
        guess.goal += "".join(f" - {term(name)}" for name in spends)
    elif not guess.prices or spends:
        guess.doubts.append(
            "Subtract what the decisions cost, in the same units, or more will always win."
        )
