"""Finds the files that a plug-in names. Python does not hear a C library or a child open one.

A name is a text in the plug-in's source, or a path that it builds with `pathlib` or `os.path`.
"""

import ast
import functools
import glob
import os
import re
import sys
from collections.abc import Callable
from pathlib import Path, PurePath
from typing import Any

from perfopt.files.places import is_library, is_users

LONGEST_NAME = 1024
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


def named_in(source: Path) -> set[str]:
    """The paths that its texts fit, from its folder, the working one, or one that it names."""
    try:
        tree = ast.parse(source.read_bytes())
    except (OSError, SyntaxError, ValueError):  # loading it will say what is wrong
        return set()
    patterns = set(filter(None, map(_pattern, ast.walk(tree))))
    patterns |= {each.removeprefix("*/").lstrip("/") for each in patterns}  # the end of a path
    found = _fitting(patterns, {str(source.parent), str(Path.cwd())})
    return found | _fitting(patterns, set(filter(os.path.isdir, found)))


def _fitting(patterns: set[str], folders: set[str]) -> set[str]:
    """Path.glob would take no absolute pattern."""
    joined = {str(Path(glob.escape(folder), each)) for folder in folders for each in patterns}
    return {path for each in joined for path in glob.glob(each)}  # noqa: PTH207


def _pattern(node: ast.AST) -> str | None:
    """A text as a pattern of `glob`. An f-string must end in a suffix, or it would fit anything."""
    if isinstance(node, ast.Constant) and isinstance(node.value, str | bytes):
        text = os.fsdecode(node.value)
        return glob.escape(text) if len(text) < LONGEST_NAME and text.isprintable() else None
    if isinstance(node, ast.JoinedStr):
        pattern = "".join(_pattern(part) or "*" for part in node.values)
        return pattern if re.search(r"\.\w+$", pattern) else None
    return None
