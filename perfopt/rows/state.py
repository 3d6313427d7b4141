"""All that the classifier has learned, in standardised units."""

from dataclasses import dataclass, field

import numpy as np

from perfopt.numerics.arrays import Array
from perfopt.rows.bunching import find_pile
from perfopt.rows.estimation import estimate_reactions
from perfopt.rows.history import KeptBatches
from perfopt.rows.reaction import Form
from perfopt.rows.settled import SettledLoss
from perfopt.rows.shares import present_share
from perfopt.rows.steppers import Steppers


@dataclass(frozen=True)
class ClassifierState:
    """All that is known. A round returns a new one, so one that fails changes nothing.

    Released pickles hold these fields by name, up to `understood`.
    """

    history: KeptBatches
    model: Array
    movable: Array
    guides: list[Form] = field(default_factory=list)  # where the last round's search began ...
    forms: list[Form] = field(default_factory=list)  # ... and where it ended
    doubt: str | None = None
    changed: int = 0  # the last round in which people stopped behaving as learned
    understood: bool = False  # whether a plain reaction has explained enough batches since then
    cutoff: float = 0.0  # the model's threshold, in log odds
    radius: float = np.inf  # of the trust region
    delay: int = 0  # by how many rounds the labels seem to come late, without our being told

    @property
    def whole(self) -> KeptBatches:
        """The batches that do not lack the rows that were refused."""
        return tuple(batch for batch in self.history if not batch.is_selected)

    @property
    def trusted(self) -> KeptBatches:
        """The first whole batch, and those that show how people behave now."""
        whole = self.whole
        return (*whole[:1], *(batch for batch in whole[1:] if batch.round >= self.changed))

    @property
    def ignorance(self) -> str | None:
        """Why nothing can be said of the reaction, if that is so."""
        unseen = "no batch has shown a model's effect yet" if len(self.trusted) < 2 else None
        return self.doubt or unseen

    def steppers(self) -> Steppers | None:
        """If people pile up beside the threshold."""
        pile = find_pile(self.whole)
        return Steppers.of(self.whole, pile, self.movable) if pile else None

    def settled_loss(self, alpha: float) -> SettledLoss:
        """As the last round found it. It is large, so it is not kept."""
        reactions = estimate_reactions(self.trusted, self.movable, self.guides)
        return SettledLoss(reactions, alpha, present_share(self.trusted)).at(self.cutoff)
