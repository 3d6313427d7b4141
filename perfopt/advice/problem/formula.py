"""Arithmetic on columns, such as `(price - unit cost) * sold`. It is parsed, and never run."""

import ast
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from perfopt.errors import PerfoptError
from perfopt.files.cells import loose
from perfopt.files.numbers import is_number
from perfopt.numerics.arrays import Array

OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
OF_ONE = {
    "exp": np.exp,
    "log": np.log,
    "ln": np.log,
    "log10": np.log10,
    "sqrt": np.sqrt,
    "abs": np.abs,
}
OF_SEVERAL = {"min": np.minimum, "max": np.maximum}
SIGNS = {"^": "**", "×": "*", "·": "*", "÷": "/", "−": "-", "–": "-"}
ENDS_A_NAME = r"""\-+*/^×·÷−–(),;<>=`"“”\[\]"""
TOKEN = re.compile(
    r"""`(?P<a>[^`]+)`|"(?P<b>[^"]+)"|'(?P<c>[^']+)'|“(?P<d>[^”]+)”|\[(?P<e>[^]]+)\]"""
    r"|[$€£]?(?P<number>(?>[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]++)?)(?P<percent> ?%)?"
    rf"(?=\s*(?:[{ENDS_A_NAME}]|$))"
    rf"|(?P<name>[^\s{ENDS_A_NAME}][^{ENDS_A_NAME}]*)"
    r"|(?P<sign>\*\*|\S)"
)
# What an operation lacks a value for. Any other can only overflow.
UNDEFINED: dict[Any, str] = {
    **dict.fromkeys(("log", "ln", "log10"), "takes the logarithm of 0 or less"),
    "sqrt": "takes the square root of a negative number",
    ast.Div: "divides by 0",
    ast.Pow: "takes a power that has no finite value",
}
MOST_TOKENS = 600  # a longer formula could nest more deeply than Python can follow
MOST_CHARACTERS = 20_000  # room for that many tokens, with long names
TOO_LONG = "the formula is too long. Work out parts of it in columns."
EXAMPLE = (
    "Write it as in (price - cost) * sold, with + - * / ^ and "
    f"{', '.join([*OF_ONE, *OF_SEVERAL])}. Put backticks around a name with signs in it: "
    "2 * `profit (EUR)`."
)


@dataclass(frozen=True)
class Formula:
    """`tree` calls the columns _0, _1..., by their places in `names`."""

    tree: ast.expr
    names: list[str]

    @classmethod
    def of_column(cls, name: str) -> "Formula":
        return cls(ast.Name("_0"), [name])

    @property
    def is_column(self) -> bool:
        return isinstance(self.tree, ast.Name)

    def value(self, columns: Mapping[str, Any]) -> Array:
        """The columns may be numbers or arrays that broadcast. NaN where it is not defined."""
        value = self._value_of(self.tree, columns)
        return np.where(np.isfinite(value), value, np.nan)

    def failures(self, columns: Mapping[str, Any]) -> Iterator[tuple[str, Array]]:
        """What the formula does that has no value, and where, although no column is missing."""
        if not (failed := np.isnan(self.value(columns))).any():
            return
        operation: type | str
        for node in ast.walk(self.tree):
            match node:
                case ast.BinOp():
                    operation, operands = type(node.op), [node.left, node.right]
                case ast.Call(func=ast.Name(id=name)):
                    operation, operands = name, node.args
                case _:
                    continue
            here = failed & ~np.isfinite(self._value_of(node, columns))
            for operand in operands:
                here &= np.isfinite(self._value_of(operand, columns))
            if here.any():
                yield UNDEFINED.get(operation, "gives too large a number"), here

    def _value_of(self, node: ast.expr, columns: Mapping[str, Any]) -> Any:
        by_name = {loose(name): values for name, values in columns.items()}
        with np.errstate(all="ignore"):
            return _value(node, [by_name[loose(name)] for name in self.names])

    def factors_of(self, name: str) -> set[str]:
        """The columns by which `name` is multiplied, as `cost` is by `sold` in the example."""
        found: set[str] = set()
        for node in ast.walk(self.tree):
            if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult):
                left, right = self._names_in(node.left), self._names_in(node.right)
                if name in left:
                    found |= right
                elif name in right:
                    found |= left
        return found - {name}

    def _names_in(self, tree: ast.expr) -> set[str]:
        ids = (node.id for node in ast.walk(tree) if isinstance(node, ast.Name))
        return {self.names[int(id[1:])] for id in ids if id.startswith("_")}


def read_formula(text: str) -> Formula:
    """
    >>> formula = read_formula("(price - unit cost) * `sold (kg)` - 10% * max(tv, 50)")
    >>> formula.names
    ['price', 'unit cost', 'sold (kg)', 'tv']
    >>> float(formula.value({"price": 3, "unit_cost": 1, "sold (kg)": 40, "tv": 0}))
    75.0
    """
    check_length(text)
    names: dict[str, str] = {}
    found = list(TOKEN.finditer(text.strip().removeprefix("=")))
    tokens = [_token(each, names) for each in found]
    if len(tokens) > MOST_TOKENS:
        raise PerfoptError(TOO_LONG)
    # In max(0,100 - a) the comma can only part two numbers. In min(a, 1,200) it need not.
    for place, written in _numbers_with_commas(found):
        if _tree([*tokens[:place], *tokens[place + 2 :]], len(names)):
            raise PerfoptError(
                f"{written} is ambiguous in a formula. Write one number with no comma, as in 1200 "
                "or 1.5, and put a space after a comma that parts two."
            )
    if (tree := _tree(tokens, len(names))) is None:
        raise PerfoptError(f"{text!r} cannot be read as a formula. {EXAMPLE}")
    return Formula(tree, list(names.values()))


def check_length(text: str) -> None:
    if len(text) > MOST_CHARACTERS:
        raise PerfoptError(TOO_LONG)


def _numbers_with_commas(found: list[re.Match[str]]) -> Iterator[tuple[int, str]]:
    """Each comma's place among the tokens, if it may be inside a number, and that number."""
    for comma, (before, after) in enumerate(zip(found, found[2:], strict=False), start=1):
        if before["number"] and after["number"] and found[comma][0] == ",":
            written = before.string[before.start("number") : after.end("number")]
            if is_number(written):
                yield comma, written


def _tree(tokens: list[str], columns: int) -> ast.expr | None:
    """None unless the tokens are arithmetic."""
    try:
        tree = ast.parse(" ".join(tokens), mode="eval").body
        with np.errstate(all="ignore"):
            _value(tree, [1.0] * columns)
    except (SyntaxError, RecursionError, MemoryError):
        return None
    return tree


def in_formula(name: str) -> str:
    """A column's name, as a formula must write it."""
    if re.fullmatch(r"[^\W\d]\w*( \w+)*", name):
        return name
    return next((f"{quote}{name}{quote}" for quote in "`\"'" if quote not in name), f"[{name}]")


def with_names_quoted(text: str, names: Iterable[str]) -> str:
    """For a formula that writes names with signs in them as they are.

    >>> with_names_quoted("(price - unit-cost) * sold (kg)", ["unit-cost", "price", "sold (kg)"])
    '(price - `unit-cost`) * `sold (kg)`'
    """
    signed = [name for name in names if in_formula(name) != name and any(map(str.isalpha, name))]
    if not signed:
        return text
    either = "|".join(map(re.escape, sorted(signed, key=len, reverse=True)))
    pattern = rf"""(?<![\w`"'\[])(?:{either})(?!\w)"""
    return re.sub(pattern, lambda found: in_formula(found[0]), text, flags=re.I)


def _token(found: re.Match[str], names: dict[str, str]) -> str:
    """As Python would write it. A new name is added to `names`."""
    if sign := found["sign"]:
        return SIGNS.get(sign, sign)
    if found["number"]:
        value = float(found["number"]) / (100 if found["percent"] else 1)
        return repr(value) if math.isfinite(value) else "!"  # which no formula can hold
    name = found[str(found.lastgroup)].strip()
    if found["name"] and found.string[found.end() :].startswith("("):
        if name.lower() not in OF_ONE | OF_SEVERAL:
            raise PerfoptError(f"{name!r} is not a function. {EXAMPLE}")
        return name.lower()
    names.setdefault(loose(name), name)
    return f"_{list(names).index(loose(name))}"


def _value(node: ast.expr, columns: list[Any]) -> Any:
    match node:
        case ast.Constant(value=float() as value):
            return value
        case ast.Name(id=name) if name.startswith("_"):
            return np.asarray(columns[int(name[1:])], float)
        case ast.UnaryOp(op=sign) if type(sign) in OPERATORS:
            return OPERATORS[type(sign)](_value(node.operand, columns))
        case ast.BinOp(op=sign) if type(sign) in OPERATORS:
            return OPERATORS[type(sign)](_value(node.left, columns), _value(node.right, columns))
        case ast.Call(func=ast.Name(id=name), args=[only], keywords=[]) if name in OF_ONE:
            return OF_ONE[name](_value(only, columns))
        case ast.Call(func=ast.Name(id=name), args=[_, _, *_], keywords=[]) if name in OF_SEVERAL:
            return reduce(OF_SEVERAL[name], (_value(each, columns) for each in node.args))
    raise SyntaxError
