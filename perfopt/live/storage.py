"""The saved optimiser: a NumPy .npz archive of arrays and one JSON header, with no pickle."""

import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from perfopt import __version__
from perfopt.errors import PerfoptError
from perfopt.files.atomic import replacing

FORMAT, VERSION = "perfopt optimizer", 3
Sections = dict[str, dict[str, Any]]


def is_plain(value: Any) -> bool:
    """Whether a value of an algorithm's state can be saved."""
    if isinstance(value, np.ndarray | np.generic):
        return not value.dtype.hasobject
    return value is None or isinstance(value, int | float | str)


def write(path: Path, sections: Sections) -> None:
    for key, value in sections["state"].items():
        if not is_plain(value):
            raise PerfoptError(
                f"state.{key} cannot be saved; keep arrays and numbers in the state."
            )
    arrays: dict[str, Any] = {}
    values: Sections = {section: {} for section in sections}
    for section, entries in sections.items():
        for key, value in entries.items():
            if isinstance(value, np.ndarray | np.generic):
                arrays[f"{section}.{key}"] = value
            else:
                values[section][key] = value
    header = {"format": FORMAT, "version": VERSION, "perfopt": __version__, "values": values}
    header["arrays"] = list(arrays)  # a damaged directory in the archive can hide one
    with replacing(path) as temporary, temporary.open("wb") as file:
        np.savez(file, header=json.dumps(header), **arrays)


def read(path: Path) -> tuple[Sections, int]:
    """And the version of the format."""
    with path.open("rb") as file:
        try:
            arrays = dict(np.lib.npyio.NpzFile(file, allow_pickle=False))
            header = json.loads(str(arrays.pop("header")))
            if header["format"] != FORMAT or not arrays.keys() >= set(header.get("arrays", ())):
                raise ValueError
        except (zipfile.BadZipFile, ValueError, KeyError, EOFError, OSError, RuntimeError):
            raise PerfoptError(
                f"{path} is damaged, or is not a saved optimiser. Restore it from a backup."
            ) from None
    if header["version"] > VERSION:
        raise PerfoptError(f"{path} has format version {header['version']}; upgrade perfopt.")
    sections: Sections = header["values"]
    for name, array in arrays.items():
        section, key = name.split(".", 1)
        sections[section][key] = array[()]
    return sections, header["version"]
