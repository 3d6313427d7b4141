"""Why a history cannot identify the dynamics, and what would help.

`auto`, the fit and the advice each judge for themselves, and all take their words from here.
"""

from typing import NamedTuple


class Explanation(NamedTuple):
    finding: str
    remedy: str


# The first seven keys are the values of `HistoryFit.reason`. Only `auto` finds the last two.
EXPLANATIONS = {
    "too_few": Explanation("there are too few readings", "Go on, and add more"),
    "not_varied": Explanation(
        "the decisions have not varied in every direction", "Change each by itself"
    ),
    "no_response": Explanation(
        "no response to the decisions stands out from the noise",
        "More readings, larger changes or more time between them would help, and so would "
        "`controls` or a `period` for whatever else moves the results",
    ),
    "too_slow": Explanation(
        "people respond, but it is too slow to tell where that ends, or whether it does",
        "More readings, or more time between changes, would help",
    ),
    "unstable": Explanation(
        "the fitted dynamics do not contract, so the results may never settle",
        "Look for a feedback loop",
    ),
    "poor_forecasts": Explanation(
        "a fit of the earlier rows fails to forecast the later ones",
        "Give `controls` for whatever else moves the results, or keep only the rows since things "
        "last changed",
    ),
    "groups_compete": Explanation(
        "the groups seem to take sales from each other, so what one gains by a change the others "
        "may lose",
        "Give one row for each step, with the groups side by side in columns of their own",
    ),
    "nobody_reacts": Explanation(
        "no response to the decisions stands out from the noise, though they have varied widely",
        "Either nobody reacts, or it takes more time between changes, or less noise, to see it",
    ),
    "not_finite": Explanation(
        "the objective or its gradient is not finite where the population is forecast to settle",
        "Check the objective there, or tighten the bounds",
    ),
}


def explained(reason: str, detail: str = "") -> str:
    """The finding, with any `detail` in brackets, and then the remedy."""
    finding, remedy = EXPLANATIONS[reason]
    return f"{finding} ({detail}). {remedy}." if detail else f"{finding}. {remedy}."
