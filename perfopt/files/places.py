"""Whose a file is: ours, Python's, an installed library's, or the user's."""

import os
import sysconfig
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]
_OURS = str(PACKAGE)  # as text, since a job asks `is_users` each time that a Path is spelled out
PYTHON = sysconfig.get_path("stdlib")


def is_within(path: str, folder: str | Path) -> bool:
    return f"{path}{os.sep}".startswith(f"{folder}{os.sep}")


def is_library(path: str) -> bool:
    """Whether pip or the like put it there. An editable package's files are the user's."""
    return f"site-packages{os.sep}" in path or f"dist-packages{os.sep}" in path


def is_pythons(path: str) -> bool:
    return is_within(path, PYTHON) and not is_library(path)


def is_users(path: str) -> bool:
    return not (is_library(path) or is_pythons(path) or is_within(path, _OURS))
