"""Read linear constraints that are written as text, such as `tea + 2 <= coffee`."""

import ast
import itertools
import re

import numpy as np

from perfopt.advice.problem.formula import check_length
from perfopt.errors import PerfoptError, unknown
from perfopt.numerics.arrays import Array

STRICTNESS = 1e-3  # of the decisions' ranges: what < and > keep to spare, by judgement
EXAMPLE = "Write it as in `a + 2 * b <= 10`."


def read_constraint(text: str, names: list[str], widths: Array) -> list[tuple[Array, float, float]]:
    """Triples (a, lower, upper), for lower ≤ a·θ ≤ upper. The text is parsed, and never run."""
    check_length(text)
    try:
        comparison = ast.parse(_with_placeholders(text, names), mode="eval").body
        if not isinstance(comparison, ast.Compare):
            raise SyntaxError
        sides = [_affine(side, names) for side in (comparison.left, *comparison.comparators)]
    except (SyntaxError, RecursionError, OverflowError):
        raise PerfoptError(f"{text!r} is not a linear inequality. {EXAMPLE}") from None
    rows = []
    for sign, (left, right) in zip(comparison.ops, itertools.pairwise(sides), strict=True):
        if not isinstance(sign, ast.Lt | ast.LtE | ast.Gt | ast.GtE | ast.Eq):
            raise PerfoptError(f"{text!r} must compare with <=, >= or =. {EXAMPLE}")
        excess = left - right
        coefficients, limit = excess[:-1], -excess[-1]
        if not coefficients.any() or not np.isfinite(excess).all():
            raise PerfoptError(f"{text!r} limits no decision. {EXAMPLE}")
        # A strict inequality is kept with a little to spare, as "below" must not mean "equal".
        is_strict = isinstance(sign, ast.Lt | ast.Gt)
        spare = STRICTNESS * np.abs(coefficients) @ widths if is_strict else 0.0
        lower = -np.inf if isinstance(sign, ast.Lt | ast.LtE) else limit + spare
        upper = np.inf if isinstance(sign, ast.Gt | ast.GtE) else limit - spare
        rows.append((coefficients, lower, upper))
    return rows


def _with_placeholders(text: str, names: list[str]) -> str:
    """Names of columns may hold spaces and signs, so each becomes _0, _1..."""
    longest_first = sorted(range(len(names)), key=lambda i: -len(names[i]))
    choices = "|".join(f"(?P<_{i}>{re.escape(names[i])})" for i in longest_first)
    pattern = rf"(?<!\w)[`'\"]?(?:{choices})[`'\"]?(?!\w)"
    text = re.sub(pattern, lambda found: str(found.lastgroup), text.strip(), flags=re.IGNORECASE)
    text = text.translate({ord("≤"): "<=", ord("≥"): ">=", ord("−"): "-", ord("×"): "*"})
    text = re.sub(r"(?<![\d.])([\d.]+) ?%", r"(\1 / 100)", text)
    return re.sub(r"(?<![<>=!])=(?!=)", "==", text)


def _affine(node: ast.expr, names: list[str]) -> Array:
    """A coefficient for each name, and then the constant."""
    basis = np.eye(len(names) + 1)
    match node:
        case ast.Constant(value=int() | float() as value):
            return float(value) * basis[-1]
        case ast.Name(id=name):
            if name not in [f"_{i}" for i in range(len(names))]:
                raise PerfoptError(unknown("decision", name, names))
            return basis[int(name[1:])]
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign):
            return _affine(node.operand, names) * (-1 if isinstance(sign, ast.USub) else 1)
        case ast.BinOp(op=operation):
            left, right = _affine(node.left, names), _affine(node.right, names)
            match operation:
                case ast.Add():
                    return left + right
                case ast.Sub():
                    return left - right
                case ast.Mult() if not left[:-1].any():
                    return left[-1] * right
                case ast.Mult() if not right[:-1].any():
                    return left * right[-1]
                case ast.Div() if not right[:-1].any() and right[-1]:
                    return left / right[-1]
    raise SyntaxError
