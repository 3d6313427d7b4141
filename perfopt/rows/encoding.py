"""Between the user's columns and the learner's, which are standardised and hold no words."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from perfopt.errors import PerfoptError
from perfopt.numerics.arrays import Array
from perfopt.rows.deployed import Rule
from perfopt.rows.history import Group
from perfopt.rows.inputs import SAME_COLUMNS, Units
from perfopt.rows.wild import clocks
from perfopt.rows.words import LabelledRows, WordModel, by_class


class WordColumns(NamedTuple):
    """Which columns are words, by the first batch. By judgement."""

    most_filled: float = 0.5  # the share of its cells that are not zero
    fewest: int = 250  # if there are no more such columns, they are features like any other
    # Standardised as it is, a rare word would have hardly any ridge.
    least_filled: float = 0.01  # so it is scaled as if it were this common


WORDS = WordColumns()


class Encoded(NamedTuple):
    encoding: "Encoding"  # now that it has seen the batch
    rows: Array
    deployed: Array  # as in Batch.model
    word_scores: tuple[Group, ...] = ()


class Encoding(NamedTuple):
    """If there are words, the learner's last column is their score."""

    units: Units
    words: WordModel | None = None
    ignored: tuple[int, ...] = ()  # columns that only tell the time

    @classmethod
    def of(cls, rows: Any, labels: Array, weights: Array, old: Rule) -> "Encoding":
        """From the first batch."""
        is_word = np.zeros(rows.shape[1], bool)
        if rows.shape[1] > WORDS.fewest:
            filled = weights @ (rows != 0) / weights.sum()
            is_word = filled <= WORDS.most_filled
        if is_word.sum() <= WORDS.fewest:
            return cls(Units.of(_dense(rows), weights))
        centre, scale = np.zeros((2, len(is_word)))
        centre[~is_word], scale[~is_word] = Units.of(_dense(rows[:, ~is_word]), weights)
        scale[is_word] = _word_scales(sparse.csr_array(rows), weights, filled)[is_word]
        units = Units(centre, scale)
        batch = _labelled(rows, labels, weights, units)
        return cls(units, WordModel.before(batch, is_word, units.to_standard(*old[:2])))

    @property
    def plain(self) -> Array:
        """Which of the user's columns are no words."""
        return ~self.words.is_word if self.words else np.ones(len(self.units.scale), bool)

    def movable(self, theirs: Array) -> Array:
        theirs = theirs & ~np.isin(np.arange(len(theirs)), self.ignored)
        return np.append(theirs[self.plain], False) if self.words else theirs

    def encoded(
        self, rows: Any, labels: Array, weights: Array, rule: Rule, alpha: float
    ) -> Encoded:
        deployed = self.units.to_standard(rule.coef, rule.intercept - rule.cutoff)
        plain, units, dense = self._without_words(rows)
        standard = units.rows(dense)
        for clock in self.ignored:
            place = np.searchsorted(plain, clock)
            deployed[-1] += deployed[clock] * standard[:, place].mean()
            deployed[clock] = standard[:, place] = 0
        if not self.words:
            return Encoded(self, standard, deployed)

        batch = _labelled(rows, labels, weights, self.units)
        if self.words.has_other_columns(batch):
            raise PerfoptError(f"the words seem to be in other columns. {SAME_COLUMNS}", "X")
        words = self.words.learned_from(batch, alpha)
        # The word score as it is expected in the next batch.
        scorer, sample = (self.words, batch) if words.has_changed.any() else (words, words.kept)
        sample = sample if np.ptp(sample.labels) else batch
        expected = by_class(scorer.scores(sample) / words.norm, sample)
        column = scorer.scores(batch) / words.norm

        # The deployed words' score, by its regression on that column.
        theirs = batch.rows @ (deployed * np.append(words.is_word, True))
        slope_and_intercept = np.linalg.lstsq(np.vander(column, 2), theirs)[0]
        deployed = np.append(deployed[plain], slope_and_intercept)
        narrow = np.column_stack([standard, column])
        return Encoded(self._replace(words=words), narrow, deployed, expected)

    def to_user(self, model: Array) -> tuple[Array, float]:
        wide = model.copy()
        if self.words:
            *plain_weights, of_score, intercept = model
            # Rows that the words were fitted to would ask for more than the words' own weights.
            wide = self.words.scoring * min(of_score / self.words.norm, 1)
            wide[:-1][self.plain] = plain_weights
            wide[-1] += intercept
        wide[list(self.ignored)] = 0
        return self.units.to_user(wide)

    def without_clocks(self, rows: Any, labels: Array) -> "Encoding":
        """Ignore, from now on, any column that has turned out to be a clock."""
        plain, units, dense = self._without_words(rows)
        found = plain[clocks(dense, labels, units)]
        return self._replace(ignored=tuple(sorted({*self.ignored, *found.tolist()})))

    def _without_words(self, rows: Any) -> tuple[Array, Units, Array]:
        """The other columns: their positions, their units and their cells."""
        plain = np.flatnonzero(self.plain)
        units = Units(*(part[plain] for part in self.units))
        return plain, units, _dense(rows[:, plain] if self.words else rows)


def _dense(rows: Any) -> Array:
    return rows.toarray() if sparse.issparse(rows) else rows


def _word_scales(rows: sparse.csr_array, weights: Array, filled: Array) -> Array:
    shares = weights / weights.sum()
    means, squares = shares @ rows, shares @ rows.power(2)
    is_seen = filled > 0
    if_filled = np.full(
        len(filled), np.median(squares[is_seen] / filled[is_seen]) if is_seen.any() else 1
    )
    if_filled[is_seen] = squares[is_seen] / filled[is_seen]  # the mean square of a cell
    return np.sqrt(np.maximum(squares - means**2, WORDS.least_filled * if_filled))


def _labelled(rows: Any, labels: Array, weights: Array, units: Units) -> LabelledRows:
    """Words are not centred, so they stay sparse."""
    ones = sparse.csr_array(np.ones((len(labels), 1)))
    with_ones = sparse.hstack([sparse.csr_array(rows), ones], format="csr")
    if units.centre.any():
        with_ones = with_ones - ones @ sparse.csr_array(np.append(units.centre, 0)[None])
    with_ones.data /= np.append(units.scale, 1)[with_ones.indices]
    return LabelledRows(with_ones, labels, weights)
