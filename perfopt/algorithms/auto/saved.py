"""`auto`'s state from a saved optimiser of any format."""

from dataclasses import fields as declared
from typing import Any

import numpy as np

from perfopt.algorithms.auto.state import Memory
from perfopt.algorithms.base import Log
from perfopt.numerics.box import Box

# Older formats had other models. What they had decided is kept, and the next step fits afresh.
DECIDED = {"theta", "mu", "step", "asked", "trusted", "confirmed", "width"}
DECIDED_IN_2 = {"keys", "time", "verdict", "doubted", "anchor", "reach"}
DECIDED_IN_2 |= {"earlier_theta", "earlier_shortfall"}
RETIRED = {"start", "last_deployed", "drives", "means", "hyperparameters", "pole", "hold", "basis"}
RETIRED |= {"phase", "cycle"}


def restored(fields: dict[str, Any], version: int, log: Log, box: Box) -> Memory:
    """Fields that `auto` never had belong to a subclass, and are kept."""
    own = {field.name for field in declared(Memory)}
    if version >= 3:
        state, kept = Memory(**{name: fields[name] for name in own}), fields.keys() - own
    else:
        state = Memory.fresh(fields.get("start", fields["theta"]), None, np.zeros(1, int), box)
        if len(log.deployed):
            state.start_again(log, box)
        kept = DECIDED | (DECIDED_IN_2 if version == 2 else set()) | (fields.keys() - own - RETIRED)
    for name in kept:
        setattr(state, name, fields[name])
    if version == 1:
        state.anchor = fields["theta" if state.confirmed[0] else "start"]
    return state
