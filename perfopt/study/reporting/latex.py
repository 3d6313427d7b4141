"""Tables for a paper. They need only booktabs, and in them a user's text stays text."""

import re
import unicodedata
from collections.abc import Iterable

from perfopt.study.reporting.tables import Block, Bold, LinkedCell, PaperTable

PREAMBLE = r"% Written by perfopt; do not edit. It needs \usepackage{booktabs}."
LONG_CELL = 45  # characters, beyond which a column is wrapped
WRAPPED_WIDTH = 0.7  # of the line, for such columns together, and half of that for one
NUMBER = r"[-+]?(\d|inf\b|∞)|never$|$"  # how a cell begins, in a column that is flush right

GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi mathit{o} pi rho "
    "varsigma sigma tau upsilon phi chi psi omega"
)
MATHEMATICS = {
    **dict(zip("αβγδεζηθικλμνξοπρςστυφχψω", GREEK.split(), strict=True)),
    **{"Γ": "Gamma", "Δ": "Delta", "Θ": "Theta", "Λ": "Lambda", "Σ": "Sigma", "Ω": "Omega"},
    **{"±": "pm", "†": "dagger", "‡": "ddagger", "∞": "infty", "×": "times", "∇": "nabla"},
    **{"≤": "leq", "≥": "geq", "→": "to", "µ": "mu"},
}
COMMANDS = {
    **{"\\": "textbackslash", "~": "textasciitilde", "^": "textasciicircum", "|": "textbar"},
    **{"<": "textless", ">": "textgreater", "–": "textendash", "—": "textemdash"},
    **{"ß": "ss", "æ": "ae", "Æ": "AE", "œ": "oe", "ø": "o", "Ø": "O", "ł": "l", "Ł": "L"},
}
SPELLINGS = {
    **{each: f"\\{each}" for each in "{}$&#_%"},
    **{each: f"{{{each}}}" for each in "[]*"},  # or they may be read as arguments of \\
    **{each: f"$\\{name}$" for each, name in MATHEMATICS.items()},
    **{each: f"\\{name}{{}}" for each, name in COMMANDS.items()},
    **{"−": "$-$", "²": "$^2$", "’": "'", '"': r"{\ttfamily\char34}", "`": r"\`{}"},
}
ACCENTS = {  # by the combining character
    **{"\u0300": "`", "\u0301": "'", "\u0302": "^", "\u0303": "~", "\u0306": "u", "\u0308": '"'},
    **{"\u030a": "r", "\u030b": "H", "\u030c": "v", "\u0327": "c"},
}


def _character(character: str) -> str:
    if character in SPELLINGS or " " <= character <= "~":
        return SPELLINGS.get(character, character)
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in ACCENTS:
        return f"\\{ACCENTS[marks[0]]}{{{letter}}}"
    number = f"{{[}}U+{ord(character):04X}{{]}}"
    # XeLaTeX and LuaLaTeX can set any letter that the font has. pdfLaTeX would stop.
    return (
        rf"\ifdefined\Umathchar {character}\else{number}\fi{{}}" * character.isprintable() or number
    )


def text(value: str) -> str:
    spelled = "".join(map(_character, unicodedata.normalize("NFC", " ".join(value.split()))))
    apart = re.sub(r"([-',])(?=\1)", r"\1{}", spelled)  # or -- would be a dash
    return re.sub(r"(?<![^ (])-(?=\d)", "$-$", apart)


def _plain(cell: object) -> str:
    return cell.text if isinstance(cell, Bold | LinkedCell) else str(cell)


def _row(cells: Iterable[object]) -> str:
    spelled = (
        rf"\textbf{{{text(c.text)}}}" if isinstance(c, Bold) else text(_plain(c)) for c in cells
    )
    return " & ".join(spelled) + r" \\"


def _alignments(table: PaperTable) -> str:
    columns = [[_plain(row[i]) for row in table.rows] for i in range(len(table.header))]
    wrapped = [max(map(len, column), default=0) > LONG_CELL for column in columns]
    paragraph = rf"p{{{WRAPPED_WIDTH / max(2, sum(wrapped)):.2f}\linewidth}}"
    numeric = [all(re.match(NUMBER, cell) for cell in column) for column in columns]
    kinds = zip(wrapped, numeric, strict=True)
    return "".join(
        paragraph if is_long else "r" if is_number else "l" for is_long, is_number in kinds
    )


def tabular(table: PaperTable) -> str:
    lines = [rf"\begin{{tabular}}{{{_alignments(table)}}}", r"\toprule", _row(table.header)]
    lines += [r"\midrule", *map(_row, table.rows), r"\bottomrule", r"\end{tabular}"]
    return "\n".join(lines)


def _heading(table: PaperTable) -> str:
    return text(table.title + f" ({table.note})" * bool(table.note))


def tex_file(blocks: Iterable[Block]) -> str:
    """The tables among these. One alone is bare, to go in a `table` with a caption of one's own."""
    tables = [block for block in blocks if isinstance(block, PaperTable)]
    if len(tables) == 1:
        comment = [f"% {_heading(tables[0])}"] * bool(tables[0].title)
        return "\n".join([PREAMBLE, *comment, tabular(tables[0]) + "%\n"])
    parts = (
        f"\\noindent {_heading(each)}\\par\\nopagebreak\n\\noindent{tabular(each)}\\par\\bigskip\n"
        for each in tables
    )
    return "\n".join([PREAMBLE, *parts]) + "\n"
