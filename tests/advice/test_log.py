import numpy as np
import pandas as pd
import pytest

from perfopt import PerfoptError
from perfopt.advice.log import read_log
from perfopt.advice.problem import read_problem

PRICES = [7.125, 6.5, 8.25, 5.75, 7, 6, 8, 7.5]
PROFITS = [1200.5, 980, -34.91, 1010, 1100, 950, 1300, 1250]
WEEKS = pd.date_range("2023-12-04", periods=8, freq="7D")


def frame(dates=WEEKS, name="when"):
    return pd.DataFrame({name: dates, "café": PRICES, "profit": PROFITS, "note": "a; b"})


@pytest.fixture
def read(tmp_path):
    def read(content, more="", limits="[5, 9]", **options):
        if isinstance(content, pd.DataFrame):
            content.to_csv(tmp_path / "log", index=False, **options)
        elif content is not None:
            (tmp_path / "log").write_text(content, encoding="utf-8")
        text = f"log: log\ndecide: {{café: {limits}}}\nmaximise: profit\n{more}"
        (tmp_path / "p.yaml").write_text(text, encoding="utf-8")
        return read_log(read_problem(tmp_path / "p.yaml"))

    return read


def is_whole(log):
    return (log.decisions.ravel().tolist(), log.readings.ravel().tolist()) == (PRICES, PROFITS)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(("sep", "decimal"), [(",", "."), (";", ","), ("\t", ","), (";", ".")])
def test_any_encoding_separator_and_decimal_mark(read, encoding, sep, decimal):
    assert is_whole(read(frame(), encoding=encoding, sep=sep, decimal=decimal))


@pytest.mark.parametrize(
    ("name", "encoding"), [("цена", "cp1251"), ("価格", "cp932"), ("café", "mac_roman")]
)
def test_the_named_columns_show_the_code_page(tmp_path, name, encoding):
    frame().rename(columns={"café": name}).to_csv(tmp_path / "log", encoding=encoding)
    text = f"log: log\ndecide: {{{name}: [5, 9]}}\nmaximise: profit"
    (tmp_path / "p.yaml").write_text(text, encoding="utf-8")
    assert is_whole(read_log(read_problem(tmp_path / "p.yaml")))


def test_a_workbook(read, tmp_path):
    frame().to_excel(tmp_path / "log.xlsx", index=False)
    (tmp_path / "log.xlsx").rename(tmp_path / "log")
    assert is_whole(log := read(None)) and log.timeline.label(8) == "2024-01-29"


def test_six_digits_under_a_dates_name(read):
    log = read(frame(WEEKS.strftime("%y%m%d"), "date")[::-1])
    assert is_whole(log) and log.timeline.label(8) == "2024-01-29"


def test_the_limits_settle_an_ambiguous_decimal_mark(read):
    log = read("café\tprofit\n7,125\t1,500\n6,250\t2,250\n")
    assert log.readings.ravel().tolist() == [1.5, 2.25]


@pytest.mark.parametrize(
    "spelling",
    [
        *("%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m/%d/%y", "%Y/%m/%d", "%Y%m%d"),
        *("%d %b %Y", "%B %d, %Y", "%d-%b-%y", "%a %d/%m/%Y", "%A, %d %B %Y", "%G-W%V"),
        *("%Y-%m-%dT09:%d:00+01:00", "%m/%d/%Y 1:30 PM", "%Y年%m月%d日", "Week of %b %d, %Y"),
        *("%Y-%m-%d - %Y-%m-%d", "%d/%m/%y to %d/%m/%y", "KW %V/%G", "%G-KW%V"),
    ],
)
def test_any_spelling_of_dates_newest_first_with_one_missing(read, spelling):
    log = read(frame(WEEKS.strftime(spelling)).drop(2)[::-1])
    assert log.rows.tolist() == [8, 7, 0, 6, 5, 4, 3, 2]
    assert log.decisions.ravel().tolist() == [*PRICES[:2], PRICES[1], *PRICES[3:]]
    np.testing.assert_array_equal(log.readings.ravel(), [*PROFITS[:2], np.nan, *PROFITS[3:]])
    assert (log.timeline.unit, log.timeline.label(8)) == ("week", "2024-01-29")


@pytest.mark.parametrize(
    ("dates", "unit", "upcoming"),
    [
        (pd.date_range("2023-09-30", periods=8, freq="ME"), "month", "2024-05-31"),
        (pd.date_range("2023-09", periods=8, freq="MS").strftime("%b-%y"), "month", "2024-05-01"),
        (pd.date_range("2023-09", periods=8, freq="MS").strftime("%m/%Y"), "month", "2024-05-01"),
        (pd.date_range("1999-09", periods=8, freq="MS").strftime("%b-%y"), "month", "2000-05-01"),
        ([f"Settimana {week} 2024" for week in range(1, 9)], "week", "2024-02-26"),
        ([f"Marketing {step}" for step in range(1, 9)], "step", None),
        ([f"Set {step}" for step in range(28, 36)], "step", None),
        (pd.period_range("2023Q1", periods=8, freq="Q"), "quarter", "2025-01-01"),
        (pd.date_range("2024-01-01", periods=8, freq="28D"), "step", "2024-08-12"),
        (pd.date_range("2024-03-31", periods=8, freq="h"), "hour", "2024-03-31 08:00:00"),
        (
            [f"1. {m} 2024" for m in ["Jan", "Feb", "März", "April", "Mai", "Juni", "Juli", "Aug"]],
            "month",
            "2024-09-01",
        ),
        (range(11, 19), "step", None),
        (range(45292, 45348, 7), "week", "2024-02-26"),
        (pd.date_range("2024-01-03", periods=8, freq="B"), "working day", "2024-01-15"),
        (WEEKS.strftime("%d-%b"), "week", None),
        (WEEKS.strftime("%b %d"), "week", None),
        (WEEKS.strftime("%m/%d"), "week", None),
        (pd.date_range("2023-02-26", periods=8).strftime("%d.%m."), "day", None),
        (pd.date_range("2023-09", periods=8, freq="MS").strftime("%B"), "month", None),
    ],
)
@pytest.mark.parametrize("way", [1, -1])
def test_other_spacings(read, dates, unit, upcoming, way):
    log = read(frame(dates, "period").drop(6)[::way])
    np.testing.assert_array_equal(log.readings.ravel(), [*PROFITS[:6], np.nan, PROFITS[7]])
    assert (log.timeline.unit, log.timeline.label(8)) == (unit, upcoming)


@pytest.mark.parametrize(
    ("columns", "unit"),
    [
        ({"Year": [2023] * 4 + [2024] * 4, "Week": [49, 50, 51, 52, 1, 2, 3, 4]}, "week"),
        ({"Year": [2023] * 4 + [2024] * 4, "Week": [50, 51, 52, 53, 1, 2, 3, 4]}, "week"),
        ({"month": WEEKS.month_name(), "week": range(1, 9)}, "week"),
        ({"year_week": WEEKS.strftime("%G%V")}, "week"),
        ({"year": [2023] * 4 + [2024] * 4, "month": [9, 10, 11, 12, 1, 2, 3, 4]}, "month"),
        (
            {"year": 2024, "month": pd.date_range("2024", periods=8, freq="MS").month_name()},
            "month",
        ),
        ({"year": [2023] * 4 + [2024] * 4, "quarter": ["Q1", "Q2", "Q3", "Q4"] * 2}, "quarter"),
        ({"day": WEEKS.day, "month": WEEKS.month, "year": WEEKS.year}, "week"),
    ],
)
def test_a_date_in_parts_newest_first_with_one_missing(read, columns, unit):
    log = read(frame().drop(columns="when").assign(**columns).drop(2)[::-1])
    assert (log.rows.tolist(), log.timeline.unit) == ([8, 7, 0, 6, 5, 4, 3, 2], unit)


def test_a_closed_weekday_is_no_step_but_a_holiday_is(read):
    days = pd.bdate_range("2024-01-02", periods=18, freq="C", weekmask="Tue Wed Thu Fri Sat Sun")
    log = read(pd.DataFrame({"date": days, "café": 7, "profit": range(18)}).drop(8))
    np.testing.assert_array_equal(log.readings.ravel(), [*range(8), np.nan, *range(9, 18)])
    assert (log.timeline.label(18), log.timeline.working_days) == ("2024-01-23", 6)


@pytest.mark.parametrize(
    ("row", "date", "message"),
    [
        (3, "2023-12-18", "rows 4 and 5 .*repeated"),
        (3, "2023-12-27", "row 5 .*irregular"),
        (0, "2023-12-05", "row 2 .*irregular"),
        (7, "2029-01-22", "rows 8 and 9 .*262 steps lie between"),
        (3, "2023-13-25", r"not a date like the others \(row 5\)"),
        (3, "", "no date in row 5"),
    ],
)
def test_bad_dates_are_named_by_row(read, row, date, message):
    table = frame(WEEKS.strftime("%Y-%m-%d"))
    table.loc[row, "when"] = date
    with pytest.raises(PerfoptError, match=message):
        read(table)
    assert is_whole(read(table, "date: false"))


def test_ambiguous_dates_are_refused_if_it_matters(read):
    with pytest.raises(PerfoptError, match=r"rows 2 and 3.*day first or month first"):
        read("date,café,profit\n01/02/2024,6,1\n02/01/2024,7,2\n")
    log = read(frame([f"01/0{month}/2024" for month in range(1, 9)]))
    assert is_whole(log) and "ambiguous" in log.notes[0] and log.timeline.label(0) is None


def test_blanks_totals_and_dates_filled_in_ahead(read):
    rows = ["1,6,10", "2,7,", "3,,30", "closed for works", "4,8,n/a", "5,5,50", "6,,", "Total,,90"]
    log = read("\n".join(["week,café,profit", *rows]))
    assert log.decisions.ravel().tolist() == [6, 7, 7, 8, 5]
    np.testing.assert_array_equal(log.readings.ravel(), [10, np.nan, np.nan, np.nan, 50])
    assert "Total" in log.notes[0] and "blank in row 4" in log.notes[1]


def test_week_numbers_that_come_round_again_are_no_dates(read):
    log = read(frame([49, 50, 51, 52, 1, 2, 3, 4], "week"))
    assert is_whole(log) and "no dates were found" in log.notes[0]


@pytest.mark.parametrize(
    ("content", "limits", "message"),
    [
        ("café,profit\n7,1\n750,2\n", "[5, 9]", r"café is 750.*row 3"),
        ("café,profit\n7%,1\n8%,2\n", "[5, 9]", r"Write its limits as \[5%, 9%\]"),
        ("café,profit\n7,lots\n", "[5, 9]", "'lots' in column 'profit', line 2"),
        ("café,profits\n7,1\n", "[5, 9]", r"Did you mean 'profits'.*`maximise` in .*p\.yaml"),
        ("café,profit\n7,1\n8,1e200\n", "[5, 9]", "profit is too large in row 3"),
        ("date,café,profit\n1 May,7,1\n8 May,7,1\n15 May,7,1\n24 May,7,1", "[5, 9]", "no year"),
        ("café,profit\n", "[5, 9]", "Start the log with a row"),
        (None, "[5, 9]", r"p\.yaml: log: cannot read"),
    ],
)
def test_names_the_cause(read, content, limits, message):
    with pytest.raises(PerfoptError, match=message):
        read(content, limits=limits)


def spans(first, last, form, spelling="%Y-%m-%d"):
    first, last = (pd.DatetimeIndex(days).strftime(spelling) for days in (first, last))
    dates = {
        "start first": {"start": first, "end": last},
        "end first": {"week_ending": last, "since": first},
        "one cell": {"week": first + " to " + last},
    }
    return pd.DataFrame(dates[form] | {"café": PRICES, "profit": PROFITS})


MONTHS = pd.date_range("2023-11", periods=9, freq="MS")
DAY = pd.Timedelta(days=1)


@pytest.mark.parametrize("form", ["start first", "end first", "one cell"])
@pytest.mark.parametrize("spelling", ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y"])
@pytest.mark.parametrize(
    ("first", "last"),
    [(WEEKS, WEEKS + days * DAY) for days in (4, 6, 7)] + [(MONTHS[:-1], MONTHS[1:] - DAY)],
)
def test_a_row_that_covers_part_of_its_step_is_left_out(read, first, last, form, spelling):
    log = read(spans(first, last, form, spelling))
    assert is_whole(log) and "left out" not in " ".join(log.notes)
    first, last = [first[0] + 2 * DAY, *first[1:]], [*last[:-1], last[-1] - DAY]
    log = read(spans(first, last, form, spelling)[::-1])
    assert (log.readings.ravel().tolist(), log.present.tolist()) == (PROFITS[1:-1], [PRICES[-2]])
    assert "left out rows 2 and 9, with fewer days" in log.notes[0]


@pytest.mark.parametrize(
    "days", [[3, 5, 4, 6, 5, 7, 6, 2], [12] * 7 + [9], [1] * 7 + [0], [6] * 7 + [np.nan]]
)
def test_other_dates_are_no_ends(read, days):
    assert is_whole(read(frame().assign(paid=WEEKS + pd.to_timedelta(days, unit="D"))))


def test_each_group_may_have_a_short_row(read):
    whole = spans(WEEKS, WEEKS + 6 * DAY, "start first")
    cut = whole.assign(end=[*whole["end"][:-1], "2024-01-24"])
    log = read(pd.concat([whole.assign(store="A"), cut.assign(store="B")]), "group: store")
    assert [len(log.of(store).rows) for store in "AB"] == [8, 7]


def test_a_short_row_among_a_spreadsheets_day_numbers(read):
    starts = np.arange(45292, 45348, 7)
    log = read(frame(starts, "week_start").assign(week_end=np.minimum(starts + 6, 45343)))
    assert log.readings.ravel().tolist() == PROFITS[:-1] and "left out row 9" in log.notes[0]
