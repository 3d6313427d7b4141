"""What holds for the text of any cell."""

import re
import unicodedata
from collections.abc import Callable
from typing import Any

import pandas as pd

from perfopt.files.workbook import UNSAVED

DASHES = {dash * count for dash in "-–—−－" for count in (1, 2, 3)}
BLANKS = {"", "na", "n/a", "#n/a", "nan", "null", "none", "?", ".", "<na>", "\\n", *DASHES}
FORMULA_ERRORS = {
    *("#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!", "#SPILL!", "#CALC!", "#ERROR!"),
    *("#WERT!", "#BEZUG!", "#ZAHL!", "#NV", "#VALEUR!", "#¡DIV/0!", "#¡VALOR!", "#N/D"),
}
MISSING = BLANKS | {text.casefold() for text in (*FORMULA_ERRORS, UNSAVED)}


def folded(text: str) -> str:
    """Names and labels match whatever their case and spacing."""
    text = unicodedata.normalize("NFKC", text).replace("\u200b", "")
    return " ".join(text.casefold().split())


def loose(name: str) -> str:
    """Failing an exact match, an underscore in a name matches a space."""
    return folded(name.replace("_", " "))


def words(name: str) -> list[str]:
    """
    >>> words("StateHoliday"), words("LPRICE1"), words("TV_spend (EUR)")
    (['state', 'holiday'], ['lprice', '1'], ['tv', 'spend', 'eur'])
    """
    return re.findall(r"[^\W\d_]+|\d+", folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))


def each(cells: pd.Series, read: Callable[[str], Any], kind: Any = object) -> pd.Series:
    """`read` of every cell. It is called once for each distinct text."""
    codes, texts = pd.factorize(cells.to_numpy(object))
    values = pd.Series([read(text) for text in texts], dtype=kind)
    return values.take(codes).set_axis(cells.index).rename(cells.name)


def commonest_spellings(cells: pd.Series, meanings: pd.Series) -> pd.Series:
    """By meaning. Of spellings that are as common, the first."""
    counts = cells.value_counts(sort=False).sort_values(ascending=False, kind="stable")
    meaning_of = dict(zip(cells.to_numpy(object), meanings.to_numpy(object), strict=True))
    texts = {meaning_of[text]: unicodedata.normalize("NFC", text) for text in counts.index[::-1]}
    return pd.Series(texts, dtype=object)


def is_missing(cells: pd.Series) -> pd.Series:
    return each(cells, lambda text: text.casefold() in MISSING, bool)
