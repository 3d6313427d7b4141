"""One date at a time."""

import pandas as pd
import pytest

from perfopt.files.dates import read_date

YEARS = [
    "January February March April May June July August September October November December",
    "Januar Februar März April Mai Juni Juli August September Oktober November Dezember",
    "Jän. Feb. Mrz. Apr. Mai Jun. Jul. Aug. Sept. Okt. Nov. Dez.",
    "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
    "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc.",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "gen feb mar apr mag giu lug ago set ott nov dic",
    "janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro",
    "jan fev mar abr mai jun jul ago set out nov dez",
    "januari februari maart april mei juni juli augustus september oktober november december",
]


@pytest.mark.parametrize("months", YEARS)
@pytest.mark.parametrize("form", ["1 {} 1998", "1. {} 1998", "1 de {} de 1998", "{} 1998", "{}-98"])
def test_every_month_in_each_language(months, form):
    dates = [read_date(form.format(month), "dmy") for month in months.split()]
    assert dates == list(pd.date_range("1998-01", periods=12, freq="MS"))


@pytest.mark.parametrize("word", ["Outlet", "Setup", "General", "Magasin", "Main", "Energy"])
@pytest.mark.parametrize("form", ["{} 12 2024", "12 {} 2024", "{} 2024", "{}-24"])
def test_a_word_that_begins_like_a_month_is_none(word, form):
    assert read_date(form.format(word), "dmy") is None


@pytest.mark.parametrize("text", ["Settimana 10 2024", "Sett. 10 2024", "04MAR2024", "4.Mar.2024"])
def test_the_tenth_week(text):
    assert read_date(text, "dmy") == pd.Timestamp("2024-03-04")


@pytest.mark.parametrize("form", ["Mar-{}", "Mar '{}", "1-Mar-{}", "Mar 1, {}", "1/3/{}"])
@pytest.mark.parametrize("year", [1969, 1998, 2000, 2001, 2068])
def test_two_digits_give_the_same_year_in_every_spelling(form, year):
    assert read_date(form.format(str(year)[2:]), "dmy") == pd.Timestamp(year, 3, 1)
