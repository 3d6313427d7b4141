"""Logs as people keep them in spreadsheets."""

import datetime
import io
import re
import zipfile

import openpyxl
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904
from reading import decided, observed, read, said, workbook

from perfopt import PerfoptError
from perfopt.advice.log import log_file
from perfopt.files.table import Size, read_table

HEADER = ["week", "price", "profit"]
ROWS = [[1, 6, 100], [2, 7, 120], [3, 8, 90], [4, 6.5, 110]]
PROFITS = [100, 120, 90, 110]
SPEND = {"decide": "{tv: [0, 2000]}"}


def text(*rows):
    return "\n".join(",".join(map(str, row)) for row in rows)


def rewritten(book, changes, **more_parts):
    """The workbook's bytes, with each pattern in its XML replaced."""
    book.save(saved := io.BytesIO())
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(result := io.BytesIO(), "w") as new:
        parts = {name: old.read(name).decode() for name in old.namelist()} | more_parts
        for pattern, replacement in changes.items():
            assert any(re.search(pattern, xml) for xml in parts.values())
            parts = {name: re.sub(pattern, replacement, xml) for name, xml in parts.items()}
        for name, xml in parts.items():
            new.writestr(name, xml)
    return result.getvalue()


@pytest.mark.parametrize("zero", [" $-   ", "$ -", "- €", "£-"])
def test_an_accounting_dash_is_zero(tmp_path, zero):
    assert decided(read(tmp_path, f"tv,profit\n900,1\n{zero},2", **SPEND)) == [900, 0]


@pytest.mark.parametrize("blank", ["", "-", "NA", " --", "---", "——"])
def test_a_blank_spend_means_zero_if_the_problem_says_so(tmp_path, blank):
    content = f"tv,profit\n933,1\n{blank},2\n{blank},3"
    log = read(tmp_path, content, **SPEND)
    assert observed(log) == [1, None, None] and "`blank_is_zero: [tv]`" in said(log)
    for which in ("[tv]", "TV", "true"):
        log = read(tmp_path, content, blank_is_zero=which, **SPEND)
        assert (observed(log), log.present.tolist()) == ([1, 2, 3], [0])


def test_a_failed_formula_is_never_zero(tmp_path):
    log = read(tmp_path, "tv,profit\n933,1\n#REF!,2", blank_is_zero="true", **SPEND)
    assert observed(log) == [1, None]


@pytest.mark.parametrize(("price", "profit"), [("", 0), (6.5, 0), ("", -50)])
def test_future_rows_with_a_formulas_result_are_left_out(tmp_path, price, profit):
    past = [[week, 6 + week % 3, 100 + week] for week in range(1, 21)]
    log = read(tmp_path, text(HEADER, *past, *([w, price, profit] for w in range(21, 29))))
    assert observed(log) == list(range(101, 121)) and "left out rows 22, 23" in said(log)


@pytest.mark.parametrize("sales", [[5, 3, 4, 6, 2, 5, 4, 0], [0, 1, 0, 0, 2, 0, 1, 0, 0, 0]])
def test_true_zeros_at_the_end_are_kept(tmp_path, sales):
    log = read(tmp_path, text(HEADER, *([week, 6, sold] for week, sold in enumerate(sales))))
    assert observed(log) == sales


def test_a_sheet_is_chosen_or_said_first(tmp_path):
    book = workbook(Plan=[HEADER, [1, 9, 500]], Notes=[["none"]], Actual=[HEADER, *ROWS])
    assert "read the sheet 'Plan', and left out 'Actual'" in read(tmp_path, book).notes[0]
    log = read(tmp_path, book, sheet="actual")
    assert (observed(log), log.source, log.notes) == (PROFITS, "log, sheet 'Actual'", [])
    with pytest.raises(PerfoptError, match="Did you mean 'Actual'"):
        read(tmp_path, book, sheet="Actuals")


@pytest.mark.parametrize("sheets", ["[2024, 2025]", "all"])
def test_a_sheet_for_each_year_is_joined_in_time_and_by_name(tmp_path, sheets):
    earlier = [HEADER, *([week, 7, week] for week in range(1, 53))]
    later = [row[::-1] for row in (HEADER, *ROWS)]
    book = workbook(**{"2025": later, "Notes": [["none"]], "2024": earlier})
    log = read(tmp_path, book, sheet=sheets)
    assert (observed(log), log.place(53)) == ([*range(1, 53), *PROFITS], "row 3 of sheet 1")
    assert (log.timeline.unit, log.notes) == ("week", [])


def test_a_sheet_for_each_store(tmp_path):
    book = workbook(North=[HEADER, *ROWS], South=[HEADER, *ROWS[1:]])
    with pytest.raises(PerfoptError, match="`group: sheet`"):
        read(tmp_path, book, sheet="all")
    assert observed(read(tmp_path, book, sheet="all", group="sheet").of("South")) == PROFITS[1:]


@pytest.mark.parametrize("as_workbook", [False, True])
def test_units_totals_and_failed_formulas_are_left_out_and_said(tmp_path, as_workbook):
    rows = [HEADER, ["", "EUR", "EUR/week"], *ROWS, [5, 7, "#DIV/0!"]]
    rows += [["Total", "", 420], ["Average", 6.9, 105]]
    log = read(tmp_path, workbook(Log=rows) if as_workbook else text(*rows))
    assert observed(log) == [*PROFITS, None]
    for words in ("row 2, which holds units", "rows 8 and 9, 'Total'", "#DIV/0! in row 7"):
        assert words in said(log)


def test_a_manager_called_max_is_no_summary(tmp_path):
    assert observed(read(tmp_path, "who,price,profit\nAnn,6,1\nMax,7,2")) == [1, 2]


def test_hidden_rows_are_said_and_merged_cells_fill_theirs(tmp_path):
    book = workbook(Log=[HEADER, *ROWS])
    book.active.row_dimensions[5].hidden = True
    book.active.merge_cells("B2:B4")
    log = read(tmp_path, book)
    assert (decided(log), observed(log)) == ([6, 6, 6, 6.5], PROFITS)
    assert "hidden in the workbook, but read like the rest: row 5" in said(log)


def test_formulas_with_no_saved_value_are_named(tmp_path):
    with pytest.raises(PerfoptError, match="profit has formulas with no saved value, in rows 2"):
        read(tmp_path, workbook(Log=[HEADER, [1, 6, "=B2*9"], [2, 7, "=B3*9"]]))
    log = read(tmp_path, workbook(Log=[HEADER, *ROWS, [5, 7, "=B6*9"]]))
    assert observed(log) == [*PROFITS, None] and "no saved value, in row 6" in said(log)


@pytest.mark.parametrize(
    ("value", "form"), [(15, r"0\%"), (15, '0" %"'), (0.15, "0.0%_);(0.0%)"), (0.15, "[Red]0%")]
)
def test_a_percentage_is_what_its_cell_shows(tmp_path, value, form):
    book = workbook(Log=[["cut", "profit"], [value, 1]])
    book.active["A2"].number_format = form
    log = read(tmp_path, book, decide="{cut: [0%, 30%]}")
    assert (decided(log), log.percentages) == ([0.15], {"cut"})


def test_a_line_break_in_a_cell_is_no_new_row(tmp_path):
    with pytest.raises(PerfoptError, match="'lots' in column 'profit', line 3"):
        read(tmp_path, 'note,price,profit\n"rain,\nthen sun",6,1\n,7,lots')


@pytest.mark.parametrize("options", [{}, {"iso_dates": True}, {"epoch": CALENDAR_MAC_1904}])
def test_cells_are_read_as_openpyxl_reads_them(tmp_path, options):
    values = [datetime.datetime(2024, 2, 29, 9, 30), True, -12, 0.1 + 0.2, 1e-7, "a <b> & é"]
    book = workbook(Log=[list("abcdef"), values])
    for name, value in options.items():
        setattr(book, name, value)
    book.save(path := tmp_path / "t.xlsx")
    expected = [str(cell.value) for cell in openpyxl.load_workbook(path).active[2]]
    assert read_table(path, ["a"]).cells.iloc[0].tolist() == expected


def test_cells_need_no_addresses(tmp_path):
    workbook(Log=[HEADER, *ROWS]).save(saved := io.BytesIO())
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(tmp_path / "t.xlsx", "w") as new:
        for name in old.namelist():
            is_sheet = "worksheets/" in name
            new.writestr(name, old.read(name).replace(b' r="', b' x="' if is_sheet else b' r="'))
    cells = read_table(tmp_path / "t.xlsx", HEADER).cells
    assert (cells.index.tolist(), cells[2].tolist()) == ([2, 3, 4, 5], list(map(str, PROFITS)))


@pytest.mark.parametrize("log", [workbook(Log=[HEADER, *ROWS]), text(HEADER, *ROWS)])
def test_a_log_past_a_limit_is_refused(tmp_path, monkeypatch, log):
    monkeypatch.setattr(log_file, "LARGEST_LOG", Size(4, 3))
    assert observed(read(tmp_path, log)) == PROFITS
    monkeypatch.setattr(log_file, "LARGEST_LOG", Size(3, 3))
    with pytest.raises(PerfoptError, match="4 rows, and the limit is 3"):
        read(tmp_path, log)
    assert observed(read(tmp_path, log, only="{week: {from: 2}}")) == PROFITS[1:]
    for size, message in ((Size(4, 2), "3 columns"), (Size(4, 3, 11), "12 cells")):
        monkeypatch.setattr(log_file, "LARGEST_LOG", size)
        with pytest.raises(PerfoptError, match=f"{message}, and the limit is"):
            read(tmp_path, log)


def by_date():
    """Newest first, so that the order shows whether the dates were read."""
    first, week = datetime.date(2024, 2, 26), datetime.timedelta(weeks=1)
    rows = [[first + number * week, *rest] for number, *rest in ROWS]
    return workbook(Log=[["日付", *HEADER[1:]], *rows[::-1]])


@pytest.mark.parametrize("number", [14, 27, 31, 36, 50, 55, 57, 58, 71, 81])
def test_dates_in_the_built_in_formats_of_any_country(tmp_path, number):
    log = read(tmp_path, rewritten(by_date(), {'<xf numFmtId="164"': f'<xf numFmtId="{number}"'}))
    assert (observed(log), log.timeline.label(0)) == (PROFITS, "2024-03-04")


STRICT = {
    r"schemas\.openxmlformats\.org/spreadsheetml/2006": "purl.oclc.org/ooxml/spreadsheetml",
    r"schemas\.openxmlformats\.org/officeDocument/2006": "purl.oclc.org/ooxml/officeDocument",
}


@pytest.mark.parametrize(
    "changes",
    [
        STRICT,
        {"<fill>.*?</fill>": "<fill/>"},
        {'<family val="2"': '<family val="99"'},
        {'Target="/xl/worksheets': 'Target="Worksheets'},
    ],
)
@pytest.mark.parametrize("iso_dates", [False, True])
def test_workbooks_of_other_programs(tmp_path, changes, iso_dates):
    book = by_date()
    book.iso_dates = iso_dates
    log = read(tmp_path, rewritten(book, changes))
    assert (observed(log), log.timeline.label(0)) == (PROFITS, "2024-03-04")


@pytest.mark.parametrize(
    ("xml", "name"),
    [
        ('<t>売上</t><rPh sb="0" eb="2"><t>ウリアゲ</t></rPh>', "売上"),
        ("<t>ad_x000D_</t>", "ad"),
        ("<r><t>ad_x000D_\n</t></r><r><rPr><b/></rPr><t>spend</t></r>", "ad\nspend"),
        ("<t>a_x005F_x000D_ _xD83D__xDE00_</t>", "a_x000D_ 😀"),
    ],
)
@pytest.mark.parametrize("cell", ['t="inlineStr"><is>{}</is>', 't="s"><v>0</v>'])
def test_a_string_is_what_its_cell_shows(tmp_path, xml, name, cell):
    main = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
    shared = {"xl/sharedStrings.xml": f'<sst xmlns="{main}"><si>{xml}</si></sst>'}
    changes = {'<c r="A1".*?</c>': f'<c r="A1" {cell.format(xml)}</c>'}
    (path := tmp_path / "t.xlsx").write_bytes(rewritten(workbook(Log=ROWS[:1]), changes, **shared))
    assert read_table(path, []).header[0] == name


def test_the_padding_in_an_amounts_format_makes_no_date(tmp_path):
    book = workbook(Log=[HEADER, *ROWS])
    book.active["C2"].number_format = r"_-* #,##0.00\ _D_M_-"
    assert observed(read(tmp_path, book)) == PROFITS


def test_many_cells_far_to_the_right_are_refused(tmp_path):
    book = workbook(Log=[HEADER, *ROWS])
    book.active["XFD3"] = "a remark"
    assert observed(read(tmp_path, book)) == PROFITS
    for row in range(2, 2002):
        book.active[f"XFD{row}"] = 1
    with pytest.raises(PerfoptError, match=r"as far right as column XFD.*Delete"):
        read(tmp_path, book)


@pytest.mark.parametrize(
    "rows",
    [
        [HEADER, ["", 6.9, 420, "Grand total"], *ROWS],
        [HEADER, *ROWS, ["", 6.9, 420, "Grand total"]],
        [[*HEADER, ""], ["", 6.9, 420, "Grand total"], *([*row, ""] for row in ROWS)],
        [HEADER, *ROWS, ["Grand total", "", 6.9, 420]],
    ],
)
@pytest.mark.parametrize("as_workbook", [False, True])
def test_a_total_may_have_one_more_cell_than_the_header(tmp_path, rows, as_workbook):
    log = read(tmp_path, workbook(Log=rows) if as_workbook else "# ---\n" + text(*rows))
    assert observed(log) == PROFITS and "'Grand total'" in said(log)


def test_no_other_row_is_skipped_for_a_cell_too_many(tmp_path):
    rows = [HEADER, [*ROWS[0], "Total"], *ROWS[1:]]
    assert observed(read(tmp_path, workbook(Log=rows))) == PROFITS  # a sum beside the table
    with pytest.raises(PerfoptError, match="line 2 has more values than the header"):
        read(tmp_path, text(*rows))


@pytest.mark.parametrize("as_workbook", [False, True])
@pytest.mark.parametrize("names", [range(597), [*[""] * 596, "last"]])
def test_columns_count_whatever_their_names(tmp_path, names, as_workbook):
    rows = [[*HEADER, *names], *([*row, *range(597)] for row in ROWS)]
    with pytest.raises(PerfoptError, match="600 columns, and the limit is 500"):
        read(tmp_path, workbook(Log=rows) if as_workbook else text(*rows))


def test_columns_with_no_name_count_only_if_they_hold_something(tmp_path):
    rows = [[*row, *[""] * 597] for row in (HEADER, *([week, 6, 1] for week in range(99)))]
    assert observed(read(tmp_path, text(*rows))) == [1] * 99
    rows[-1][-1] = 1
    with pytest.raises(PerfoptError, match="600 columns, and the limit is 500"):
        read(tmp_path, text(*rows))
