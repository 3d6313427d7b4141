"""The archive of an .xlsx workbook: where its sheets are, its strings and its number formats.

openpyxl's reader is not used. It refuses a strict workbook, and one with a flaw in a style that
only colours a cell.
"""

import io
import posixpath
import re
from collections.abc import Iterator
from typing import IO, NamedTuple
from xml.etree.ElementTree import Element, iterparse, parse
from zipfile import ZipFile

# Formats that a workbook gives by their number alone, and openpyxl does not know: East Asian and
# Thai ones, from ECMA-376, part 1, 18.8.30. Only their kind matters here.
LOCAL_FORMATS = {
    **dict.fromkeys((*range(27, 37), *range(50, 59), *range(71, 82)), "yyyy-mm-dd"),
    **dict.fromkeys((67, 68), "0%"),
}
ESCAPE = re.compile(r"_x([0-9A-Fa-f]{4})_")  # of a character that XML would not keep


class Tab(NamedTuple):
    part: str
    is_visible: bool


class WorkbookParts:
    def __init__(self, raw: bytes) -> None:
        self._archive = ZipFile(io.BytesIO(raw))
        self._names = {name.lower(): name for name in self._archive.namelist()}
        main = next(part for _, kind, part in self._links("") if kind == "officeDocument")
        book, links = self._root(main), list(self._links(main))
        self.namespace = book.tag.removesuffix("workbook")  # a strict workbook has its own
        self.counts_from_1904 = _is_set(book, "{*}workbookPr", "date1904")
        self.awaits_calculation = _is_set(book, "{*}calcPr", "fullCalcOnLoad")
        worksheets = {link: part for link, kind, part in links if kind == "worksheet"}
        self.tabs = {
            unescaped(tab.attrib["name"]): Tab(part, tab.get("state", "visible") == "visible")
            for tab in book.iterfind("{*}sheets/{*}sheet")
            for key, link in tab.items()
            if key.endswith("}id") and (part := worksheets.get(link))
        }
        linked = {kind: part for _, kind, part in links}
        self.strings = self._strings(linked.get("sharedStrings", "xl/sharedStrings.xml"))
        self.formats = self._formats(linked.get("styles", "xl/styles.xml"))

    def open(self, part: str) -> IO[bytes]:
        return self._archive.open(self._names[part.lower()])

    def text(self, string: Element) -> str:
        """Of a shared or an inline string, without the furigana that show how to say it."""
        runs = [string, *string.findall(self.namespace + "r")]
        return "".join(run.findtext(self.namespace + "t", "") for run in runs)

    def _has(self, part: str) -> bool:
        return part.lower() in self._names

    def _root(self, part: str) -> Element:
        with self.open(part) as xml:
            return parse(xml).getroot()

    def _links(self, source: str) -> Iterator[tuple[str, str, str]]:
        """The id, kind and name of each part that `source` refers to, and that is there."""
        folder, name = posixpath.split(source)
        for link in self._root(posixpath.join(folder, "_rels", f"{name}.rels")):
            part = posixpath.normpath(posixpath.join(folder, link.attrib["Target"])).lstrip("/")
            if self._has(part):
                yield link.attrib["Id"], posixpath.basename(link.attrib["Type"]), part

    def _strings(self, part: str) -> list[str]:
        if not self._has(part):
            return []
        strings = []
        with self.open(part) as xml:
            for _, element in iterparse(xml):
                if element.tag == self.namespace + "si":
                    strings.append(self.text(element))
                    element.clear()
        return strings

    def _formats(self, part: str) -> dict[int, str]:
        """The number format of each style."""
        from openpyxl.styles.numbers import BUILTIN_FORMATS  # slow, and most tables are text

        if not self._has(part):
            return {}
        styles, codes = self._root(part), LOCAL_FORMATS | BUILTIN_FORMATS
        for own in styles.iterfind("{*}numFmts/{*}numFmt"):
            codes[int(own.attrib["numFmtId"])] = own.get("formatCode", "")
        used = (int(style.get("numFmtId", 0)) for style in styles.iterfind("{*}cellXfs/{*}xf"))
        return {style: codes.get(number, "") for style, number in enumerate(used)}


def unescaped(text: str) -> str:
    r"""With lines that end as a text file's do.

    >>> unescaped("ad_x000D_\nspend _x005F_x000D_")
    'ad\nspend _x000D_'
    """
    text = ESCAPE.sub(lambda found: chr(int(found[1], 16)), text)
    paired = text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")  # as in an emoji
    return re.sub("\r+\n|\r", "\n", paired)


def _is_set(book: Element, path: str, flag: str) -> bool:
    return any(element.get(flag) in ("1", "true") for element in book.iterfind(path))
