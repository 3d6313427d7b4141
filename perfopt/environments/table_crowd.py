"""A crowd on the rows of a CSV file or a workbook."""

import numpy as np

from perfopt.environments._crowd import BaseCrowd
from perfopt.environments._on_table import OnTable
from perfopt.numerics.arrays import Array
from perfopt.parameters import Count


class TableCrowd(BaseCrowd, OnTable):
    """Each row of a table is someone who reacts to a logistic model. They are seen in batches."""

    most_per_class: Count | None = None  # keeps the first rows of each, after standardising

    def members(self, rng: np.random.Generator) -> tuple[Array, Array, Array]:
        X, is_positive, strategic = self.read()
        place_in_class = np.where(is_positive, is_positive.cumsum(), (~is_positive).cumsum())
        kept = place_in_class <= (self.most_per_class or len(X))
        return X[kept], is_positive[kept], np.eye(X.shape[1])[strategic]
