import pytest

from perfopt import PerfoptError
from perfopt.files.labelled_csv import read_labelled_csv

CLEAN = "income,débt,status\n1200.5,0.25,bad\n80,-1.5,good\n3,2e-3,good\n"
VARIANTS = {
    "clean": CLEAN.encode(),
    "semicolons": CLEAN.replace(",", ";").replace(".", ",").encode(),
    "thousands": CLEAN.replace(",", ";").replace(".", ",").replace("1200", "1.200").encode(),
    "quoted thousands": CLEAN.replace("1200.5", '"1,200.5"').encode(),
    "tabs in utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "code page": CLEAN.encode("cp1252"),
    "mark and crlf": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "title": f"Loans, 2024; draft\n\n{CLEAN}".encode(),
    "blank rows": CLEAN.replace("\n", "\n,,\n\n").encode(),
    "spaces and case": CLEAN.replace(",", " , ").replace("good\n3", "GOOD\n3").title().encode(),
    "separator line": f"sep=;\n{CLEAN.replace(',', ';')}".encode(),
}


def read(tmp_path, content, **options):
    (path := tmp_path / "t.csv").write_bytes(content)
    arguments = {"label": "status", "positive": "bad", "features": None, "decimal": None}
    return read_labelled_csv(path, **arguments | options)


@pytest.mark.parametrize("features", [None, ["income", "débt"]])
@pytest.mark.parametrize("name", VARIANTS)
def test_gives_the_clean_result(tmp_path, name, features):
    table = read(tmp_path, VARIANTS[name], features=features)
    assert table.values.tolist() == [[1200.5, 0.25], [80, -1.5], [3, 0.002]]
    assert (table.is_positive.tolist(), table.dropped) == ([True, False, False], 0)


def test_only_rows_missing_a_used_value_are_dropped(tmp_path):
    table = read(tmp_path, f"{CLEAN}NA,1,bad\n4,,bad\n5,1,\n".encode(), features=["income"])
    assert (table.values.ravel().tolist(), table.dropped) == ([1200.5, 80, 3, 4], 2)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (CLEAN.replace("80", "lots"), {}, "'lots' in column 'income', line 3"),
        (CLEAN.replace("80", "1e999"), {}, "not a finite number"),
        (CLEAN, {"label": "stats"}, "Did you mean 'status'"),
        (CLEAN, {"positive": "bda"}, "Did you mean 'bad'"),
        (CLEAN + "1,1,maybe\n", {}, "two classes"),
        (CLEAN + "1,5,1,bad\n", {}, "line 5 has more values"),
        (CLEAN.replace("débt", "Income"), {}, "2 columns are called"),
        (CLEAN.replace("80", '"0,5"'), {}, "decimal comma"),
        ('a,status\n"1,234",bad\n7,good\n', {}, "Set `decimal`"),
        ("a;status\n1.234;bad\n7;good\n", {}, "Set `decimal`"),
        ("", {}, "empty"),
        ("a,status\n", {}, "no rows below the header"),
        ("a,b,status\n1,,bad\n,,good\n", {}, "'b' is missing in 2 of 2 rows"),
        ("a,status\n1,bad\n2,None\n", {}, "counts as missing"),
        ("PK\x03\x04\0\0 and so on and so forth", {}, "not a text file"),
    ],
)
def test_names_the_cause(tmp_path, content, options, message):
    with pytest.raises(PerfoptError, match=message) as caught:
        read(tmp_path, content.encode(), **options)
    assert "t.csv" in str(caught.value)


@pytest.mark.parametrize(("decimal", "value"), [(",", 1.234), (".", 1234)])
def test_decimal_settles_an_ambiguous_file(tmp_path, decimal, value):
    assert read(tmp_path, b'a,status\n"1,234",bad\n7,good\n', decimal=decimal).values[0, 0] == value
