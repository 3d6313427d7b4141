"""The figure of `reaction_`."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

MOST_FEATURES = 20  # more would not fit on a page
LONGEST_LABEL = 40  # characters; the middle of a longer one is left out
INCHES_PER_CHARACTER = 0.11  # enough for capitals
LOOKS = (("#0072B2", "o", -0.15), ("#D55E00", "s", 0.15))  # of each class: colour, marker, offset


def reaction_figure(table: pd.DataFrame, scales: dict[Any, float], doubt: str | None) -> Figure:
    """The features that surely move furthest come first. `scales` holds their deviations."""
    features = table.index.get_level_values("feature")
    moves = table[["shift", "shift_low", "shift_high"]].div(
        [scales[one] for one in features], axis=0
    )
    surely = np.maximum(moves["shift_low"], -moves["shift_high"]).fillna(moves["shift"].abs())
    order = surely.groupby("feature", sort=False).max().sort_values(ascending=False, kind="stable")
    shown = order.index[:MOST_FEATURES]
    labels = [_literal(name) for name in shown]

    width = 5.6 + INCHES_PER_CHARACTER * max(map(len, labels), default=0)
    figure = Figure(figsize=(max(width, 6.4), 2 + 0.3 * len(shown)), layout="constrained")
    axes = figure.subplots()
    for (label, part), (colour, marker, offset) in zip(moves.groupby("class"), LOOKS, strict=False):
        shift, low, high = part.droplevel("class").reindex(shown).to_numpy().T
        places = np.arange(len(shown)) + offset
        axes.hlines(places, low, high, color=colour)
        legend = _legend(label, table.xs(label))
        axes.plot(shift, places, marker, color=colour, markersize=4, label=legend)
    axes.set_yticks(range(len(shown)), labels)
    axes.set_ylim(max(len(shown), 1) - 0.5, -0.5)
    axes.axvline(0, color="#999999", linewidth=0.8, zorder=0)
    axes.set_xlabel("Mean move, in standard deviations, with its 90% interval")
    axes.spines[["top", "right"]].set_visible(False)
    title = "How far people go under the present model"
    if len(shown) < len(order):
        title += f": {len(shown)} of {len(order)} features"
    if table.empty:
        title = "No feature can move, and no word has clearly changed"
    if doubt:
        title = textwrap.fill(f"Not to be relied on: {doubt}", width=70)
    figure.suptitle(title, size=11)
    if len(table):
        figure.legend(loc="outside lower center", frameon=False)
    return figure


def _legend(label: object, part: pd.DataFrame) -> str:
    """By a feature that moves, or else by one of which little is known."""
    ranked = part.assign(size=part["shift"].abs().fillna(1e-300))
    line = ranked.sort_values(["speed", "size"], ascending=False).iloc[0]
    speed = "" if np.isnan(line["speed"]) else f", {line['speed']:.0%} of the way in one round"
    return f"Class {_literal(label)}: {line['who']}{speed}"


def _literal(name: object) -> str:
    """Matplotlib would read a pair of dollar signs as mathematics."""
    text, half = " ".join(str(name).split()), LONGEST_LABEL // 2
    if len(text) > LONGEST_LABEL:
        text = f"{text[: half - 1]}…{text[-half:]}"
    return text.replace("$", r"\$")
