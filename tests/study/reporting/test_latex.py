import shutil
import subprocess

import pytest

from perfopt.study.reporting.latex import tex_file, text
from perfopt.study.reporting.tables import Bold, PaperTable

AWKWARD = [
    r"\input{secret}\undefined",
    "R&D 50% $x_1^2$ #1 {a~b}",
    "[2pt] first",
    "*starred",
    "a--b ?` '' \"c\" <d|e>",
    "DFO(λ) † ± ∞",
    "Zoë Łukasz ß þ",
    "深度 🙂 \x00\u202e",
    "two\n\nparagraphs ^^5cundefined",
    "long " * 20,
]
needs_tex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="TeX is not installed")


def compiled(folder, *files):
    inputs = "\n".join(rf"\input{{{file}}}\clearpage" for file in files)
    preamble = r"\documentclass{article}\usepackage{booktabs}"
    (folder / "paper.tex").write_text(rf"{preamble}\begin{{document}}{inputs}\end{{document}}")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper.tex"]
    done = subprocess.run(command, cwd=folder, capture_output=True, errors="replace")
    assert done.returncode == 0, done.stdout[-2000:]
    return folder / "paper.pdf"


def test_what_tex_would_act_on_is_spelled_out():
    assert text(r"a_b & 5% \x{y} ~") == r"a\_b \& 5\% \textbackslash{}x\{y\} \textasciitilde{}"
    assert text("-1.5 ± 2e-05 x-1 é") == r"$-$1.5 $\pm$ 2e-05 x-1 \'{e}"
    assert text("[a] --") == "{[}a{]} -{}-"


def test_a_table_has_booktabs_rules_and_its_numbers_flush_right():
    table = PaperTable(["Name", "Loss"], [["a", Bold("-1")], ["b", "2"]])
    assert tex_file(["prose", table]).splitlines()[1:] == [
        r"\begin{tabular}{lr}",
        *(r"\toprule", r"Name & Loss \\", r"\midrule", r"a & \textbf{$-$1} \\", r"b & 2 \\"),
        *(r"\bottomrule", r"\end{tabular}%"),
    ]


@needs_tex
def test_a_table_with_awkward_names_compiles_and_reads_as_they_were_written(tmp_path):
    tables = [PaperTable([name, "x"], [[name, "1"], [Bold(name), "2"]], name) for name in AWKWARD]
    (tmp_path / "several.tex").write_text(tex_file(tables), encoding="utf-8")
    (tmp_path / "one.tex").write_text(tex_file(tables[-2:-1]), encoding="utf-8")
    pdf = compiled(tmp_path, "several", "one")
    if shutil.which("pdftotext"):
        read = subprocess.check_output(["pdftotext", "-layout", pdf, "-"], text=True)
        for words in ("input{secret}", "R&D 50%", "[2pt] first", "*starred", "a--b", "[U+6DF1]"):
            assert read.count(words) == 4, words


@needs_tex
def test_every_table_of_a_study_compiles(reference, tmp_path):
    shutil.copytree(reference.folder / "results/tables", tmp_path / "tables")
    files = [path.relative_to(tmp_path) for path in tmp_path.glob("tables/**/*.tex")]
    assert len(files) == 5 and compiled(tmp_path, *files).stat().st_size
