"""The names of the months, and their abbreviations."""

import re

# English, German, French, Spanish, Italian, Portuguese and Dutch. Each is a whole word, as
# "settimana" and "outlet" only begin like a month.
SPELLINGS = {
    "jan": "january januar jänner jän janvier janv enero ene gennaio genn gen janeiro januari",
    "feb": "february februar feber febr février fevrier févr fevr fév febrero febbraio febb "
    "fevereiro fev februari",
    "mar": "march märz maerz mär mrz mars marzo março maart mrt",
    "apr": "april avril avr abril abr aprile",
    "may": "mai mayo maggio magg mag maio mei",
    "jun": "june juni juin junio giugno giu junho",
    "jul": "july juli juillet juill juil julio luglio lugl lug julho",
    "aug": "august août aout aoû aou agosto ago augustus",
    "sep": "september sept septembre septiembre setiembre settembre sett set setembro",
    "oct": "october oktober okt octobre octubre ottobre ott outubro out",
    "nov": "november novembre noviembre novembro",
    "dec": "december dezember dez décembre decembre déc diciembre dicembre dic dezembro",
}
MONTHS = {word: month for month, words in SPELLINGS.items() for word in (month, *words.split())}
WORD = re.compile(r"([^\W\d_]+)(?:\.(?!\d))?")  # with an abbreviation's point


def names_a_month(text: str) -> bool:
    return any(word in MONTHS for word in WORD.findall(text.casefold()))


def with_english_months(text: str) -> str:
    """
    >>> with_english_months("4 févr. 2024"), with_english_months("outlet 12")
    ('4 feb 2024', 'outlet 12')
    """
    return WORD.sub(lambda word: MONTHS.get(word[1], word[0]), text)
