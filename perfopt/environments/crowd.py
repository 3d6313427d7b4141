"""A crowd on made rows."""

from typing import Annotated

import numpy as np
from annotated_types import Ge, Gt, Le, Lt

from perfopt.environments._crowd import BaseCrowd, Headcount, standardised
from perfopt.errors import PerfoptError
from perfopt.numerics.arrays import Array
from perfopt.parameters import Count, NonNegative

Part = Annotated[float, Ge(0), Le(1)]
SHARED = 0.3  # of a feature's variance within a class, which comes from one common cause
YES = 0.3  # the share of people in a category
MOST_NUMBERS = 5 * 10**7  # 400 MB


class Crowd(BaseCrowd):
    """Individuals with made features react to a logistic model, and are seen in batches.

    The first features can be changed, each with its own ease. The last are categories.
    """

    features: Annotated[Count, Le(1000)] = 10
    changeable: Part = 0.5  # shares of the features
    categories: Part = 0.2
    positives: Annotated[float, Gt(0), Lt(1)] = 0.4  # a share of the people
    separation: Annotated[NonNegative, Le(100)] = 2.0  # of the classes' means, in deviations
    headcount: Headcount = 2000

    def members(self, rng: np.random.Generator) -> tuple[Array, Array, Array]:
        count, d = self.headcount, self.features
        if self.changeable + self.categories > 1:
            problem = "categories cannot be changed, so this and `categories` add up to at most 1."
            raise PerfoptError(problem, "changeable")
        if count * d > MOST_NUMBERS:
            raise PerfoptError(
                f"with {d} features the limit is {MOST_NUMBERS // d:,}.", "headcount"
            )
        is_positive = np.arange(count) < np.clip(round(self.positives * count), 1, count - 1)
        gap = rng.choice([-1, 1], d) * rng.uniform(0.3, 1, d)
        common = rng.standard_normal((count, 1)) * rng.choice([-1, 1], d)
        X = np.sqrt(SHARED) * common + np.sqrt(1 - SHARED) * rng.standard_normal((count, d))
        X[is_positive] += self.separation * gap / np.linalg.norm(gap)
        movable = max(1, round(self.changeable * d))
        last = slice(max(movable, d - round(self.categories * d)), d)
        X[:, last] = X[:, last] > np.quantile(X[:, last], 1 - YES, axis=0)
        ease = rng.uniform(0.5, 1.5, (movable, 1))
        return standardised(X), is_positive, np.sqrt(ease) * np.eye(d)[:movable]
