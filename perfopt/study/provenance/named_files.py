"""Finds the files that a plug-in names. Python does not hear a C library or a child open one.

A name is a text in the plug-in's source or in a short file that it reads, or a path that it gets
from `pathlib`, `os.path` or `glob`.
"""

import ast
import functools
import glob
import os
import re
import sys
from collections.abc import Callable, Iterator
from pathlib import Path, PurePath
from typing import Any

from perfopt.files.places import is_library, is_users

LONGEST_NAME = 1024  # characters: a longer text is hardly a path
LONGEST_SETTINGS = 20_000  # bytes: a longer file is a table, and not worth searching
QUOTED_OR_BARE = re.compile(r""""([^"\n]+)"|'([^'\n]+)'|([^\s"',=:\[\]{}]+)""")
NUMBER = re.compile(r"[-+.\deE]+")
BLANK = re.compile(r"%(?:\(\w+\))?[-+.\d]*[sdifg]|\{[^{}]*\}")  # that `%` or `format` fills
PATH_MAKERS = {
    os: ("fspath",),
    os.path: ("join", "abspath", "realpath", "expanduser"),
    PurePath: ("__str__", "__fspath__"),
}


def follow_path_makers(note: Callable[[str], None]) -> None:
    """From now on, note each path that is made for a user's code or a library's."""

    def followed(make: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(make)
        def making(*arguments: Any, **options: Any) -> Any:
            path, caller = make(*arguments, **options), sys._getframe(1).f_code.co_filename
            if not caller.startswith("<frozen") and (is_users(caller) or is_library(caller)):
                note(os.fsdecode(path))
            return path

        return making

    for owner, names in PATH_MAKERS.items():
        for name in names:
            setattr(owner, name, followed(getattr(owner, name)))


def follow_globs(search: Callable[[str, str, Iterator[Any]], list[Any]]) -> None:
    """From now on, each goes through `search(folder, pattern, matches)`, which lists them."""
    plain_iglob = glob.iglob

    def iglob(pathname: Any, *, root_dir: Any = None, **options: Any) -> Iterator[Any]:
        """Which `glob.glob` calls too."""
        folder = os.fsdecode(root_dir or ".")
        paths = plain_iglob(pathname, root_dir=root_dir, **options)
        if options.get("dir_fd") is None:
            paths = iter(search(folder, os.fsdecode(pathname), paths))
        return paths

    def followed(plain: Callable[..., Any], prefix: str) -> Callable[..., Any]:
        @functools.wraps(plain)
        def searching(self: Path, pattern: Any, **options: Any) -> Iterator[Path]:
            def matches() -> Iterator[Path]:  # some Pythons begin the search on the call
                yield from plain(self, pattern, **options)

            if options.get("case_sensitive") is False:  # our question would miss some
                return matches()
            return iter(search(str(self), f"{prefix}{pattern}", matches()))

        return searching

    glob.iglob = iglob
    for name, prefix in (("glob", ""), ("rglob", "**/")):
        setattr(Path, name, followed(getattr(Path, name), prefix))


def named_in(file: Path) -> set[str]:
    """The paths that its texts fit, from its folder, the working one, or one that it names."""
    try:
        patterns = _patterns_of_code(file) if file.suffix == ".py" else _words_of(file)
    except (OSError, SyntaxError, ValueError):  # it is not text, or loading it will say so
        return set()
    found = _fitting(patterns, {str(file.parent), str(Path.cwd())})
    return found | _fitting(patterns, set(filter(os.path.isdir, found)))


def _fitting(patterns: set[str], folders: set[str]) -> set[str]:
    """Path.glob would take no absolute pattern."""
    joined = {str(Path(glob.escape(folder), each)) for folder in folders for each in patterns}
    return {path for each in joined for path in glob.glob(each)}  # noqa: PTH207


def _words_of(file: Path) -> set[str]:
    text = file.read_text("utf-8") if file.stat().st_size <= LONGEST_SETTINGS else ""
    words = ("".join(groups) for groups in QUOTED_OR_BARE.findall(text))
    return {
        glob.escape(each) for each in words if _could_be_a_name(each) and not NUMBER.fullmatch(each)
    }


def _could_be_a_name(text: str) -> bool:
    return len(text) < LONGEST_NAME and text.isprintable()


def _patterns_of_code(source: Path) -> set[str]:
    """For `glob`. A text with blanks must end in a suffix, or it would fit anything."""
    patterns = set()
    for node in ast.walk(ast.parse(source.read_bytes())):
        pattern = re.sub(r"\*+", "*", _pattern(node))
        is_whole = isinstance(node, ast.Constant) and pattern != "*"
        if _could_be_a_name(pattern) and (is_whole or re.search(r"\.\w+$", pattern)):
            patterns |= {pattern, pattern.removeprefix("*/").lstrip("/")}  # or the end of a path
    return patterns


def _pattern(node: ast.AST) -> str:
    """With a * for each part that is known only as the code runs."""
    match node:
        case ast.Constant(str() | bytes() as text):
            return glob.escape(os.fsdecode(text))
        case ast.JoinedStr(parts):
            return "".join(map(_pattern, parts))
        case ast.BinOp(left, ast.Add(), right):
            return _pattern(left) + _pattern(right)
        case ast.BinOp(form, ast.Mod()) | ast.Call(ast.Attribute(form, "format")):
            return BLANK.sub("*", _pattern(form))
    return "*"
