"""Datasets on disk, for xarray to open. Jobs use netCDF4, which loads much faster."""

import gzip
import json
import math
import os
import platform
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")  # one writer; locks fail on some NFS

import netCDF4
import numpy as np

from perfopt import __version__
from perfopt.errors import PerfoptError
from perfopt.numerics.arrays import Array
from perfopt.study.store.unreadable import is_locked, unreadable

FORMAT_VERSION = 2  # 1 had no coordinates for swept values
ROUNDED_VERSION = 3  # 2 with rounded curves. Only a reader that uses its SCORES may open it
SCORES = "scores"  # the group that holds each run's scores, worked out before the rounding
CHUNK_FLOATS = 131_072  # large enough to compress well, small enough to read one setting quickly


def rounded(values: Array, digits: int) -> Array:
    """To within 5 / 10**digits of each value's size. It rounds in binary, which compresses."""
    bits = math.ceil(math.log2(10**digits / 5))
    fractions, exponents = np.frexp(values)
    with np.errstate(over="ignore"):
        return np.ldexp(np.rint(fractions * 2.0**bits), exponents - bits)


class Writer:
    """Fills a dataset a few seeds at a time, so that memory does not grow with their number."""

    def __init__(self, file: netCDF4.Dataset, digits: int | None, compressed: bool) -> None:
        self.file, self.digits, self.compressed = file, digits, compressed
        self.swept: tuple[str, ...] = ()
        self._results: dict[str, Any] = {}

    def scenario(self, dims: list[str], values: dict[str, Any]) -> None:
        """Give all that follows these leading dimensions of length one, and these coordinates."""
        self.swept = tuple(dims)
        for name in dims:
            self.coordinate(name, np.array([values[name]]))
        others = [name for name in values if name not in dims]
        for name in others:
            value = np.full((1,) * len(dims), values[name])
            self._variable(name, self.swept, value)[:] = value
        if others:
            self.file.coordinates = " ".join(others)  # xarray's convention

    def coordinate(self, name: str, values: Array) -> None:
        self.file.createDimension(name, len(values))
        self._variable(name, (name,), values)[:] = values

    def put(self, name: str, dims: tuple[str, ...], values: Array, seeds: slice) -> None:
        dims, values = (*self.swept, *dims), values[(None,) * len(self.swept)]
        if name not in self._results:
            for dim, size in zip(dims, values.shape, strict=True):
                if dim not in self.file.dimensions:  # a vector's, which has no coordinate
                    self.file.createDimension(dim, size)
            self._results[name] = self._variable(name, dims, values)
        if self.digits and "step" in dims:
            values = rounded(values, self.digits)
        self._results[name][(slice(None),) * dims.index("seed") + (seeds,)] = values

    def versions(self, libraries: dict[str, str | None]) -> None:
        """Record ours, and those of these further libraries."""
        ours = {
            "perfopt": __version__,
            "python": platform.python_version(),
            "numpy": np.__version__,
            "netCDF4": netCDF4.__version__,
        }
        self.file.versions = json.dumps(ours | libraries)

    def _variable(self, name: str, dims: tuple[str, ...], values: Array) -> Any:
        if values.dtype.kind in "UO":
            return self.file.createVariable(name, str, dims)
        truth, is_curve = values.dtype == bool, {"seed", "step"} <= set(dims)
        variable = self.file.createVariable(
            name,
            "i1" if truth else values.dtype,
            dims,
            fletcher32=True,  # so that damage is an error, and not a wrong number
            compression="zlib" if self.compressed and "seed" in dims else None,
            complevel=4,  # level 6 takes twice as long, to save a fiftieth
            chunksizes=_chunk_shape(dims, values.shape) if is_curve else values.shape,
            fill_value=False,
        )
        if truth:
            variable.setncattr("dtype", "bool")  # xarray's convention
        return variable


def _chunk_shape(dims: tuple[str, ...], shape: tuple[int, ...]) -> list[int]:
    """All the seeds and steps of as many settings as fit."""
    settings = dims.index("seed")
    chunk = [1] * settings + list(shape[settings:])
    for axis in reversed(range(settings)):
        if math.prod(chunk) * shape[axis] <= CHUNK_FLOATS:
            chunk[axis] = shape[axis]
    return chunk


@contextmanager
def writing(path: Path, specification: dict[str, Any]) -> Iterator[Writer]:
    digits = specification.get("digits")
    try:
        with netCDF4.Dataset(path, "w") as file:
            file.specification = json.dumps(specification)
            file.format_version = ROUNDED_VERSION if digits else FORMAT_VERSION
            # Unrounded curves shrink by only a fifth, which is not worth the time for a whole grid.
            yield Writer(file, digits, compressed=bool(digits) or "choice" in specification)
    except RuntimeError as error:
        if "NetCDF" not in str(error):
            raise
        raise OSError(str(error)) from None


@contextmanager
def reading(path: str | Path) -> Iterator[tuple[dict[str, Any], netCDF4.Dataset]]:
    """The specification and the open file."""
    try:
        with netCDF4.Dataset(path) as file:
            file.set_auto_mask(False)
            if file.format_version > ROUNDED_VERSION:
                raise PerfoptError(f"{path} has a newer format; upgrade perfopt.")
            yield json.loads(file.specification), file
    except (OSError, RuntimeError, AttributeError) as error:
        raise _diagnosed(path, error) from error


def runs_of(file: netCDF4.Dataset) -> dict[str, Any]:
    """The variables that hold results, as opposed to coordinates."""
    variables = file.variables.items()
    return {key: each for key, each in variables if "seed" in each.dimensions and key != "seed"}


def exact_scores(file: netCDF4.Dataset) -> dict[str, Any]:
    """The variables of SCORES. Without rounding there are none, and the curves give them."""
    return dict(file[SCORES].variables) if SCORES in file.groups else {}


def _diagnosed(path: str | Path, error: Exception) -> PerfoptError:
    """HDF5 has one error for a locked file and a damaged one, so look for ourselves."""
    if is_locked(path):
        return PerfoptError(
            f"{path} is locked by a process that has it open for writing. Close it there, and "
            "try again."
        )
    try:
        with netCDF4.Dataset("copy", memory=Path(path).read_bytes()) as copy:
            json.loads(copy.specification)
            for variable in (*copy.variables.values(), *exact_scores(copy).values()):
                variable[...]
    except (OSError, RuntimeError, AttributeError, ValueError) as fault:
        # Past the end of a short copy, netCDF says "not permitted", without naming our file.
        ours = isinstance(fault, OSError) and fault.filename == str(path)
        return unreadable(path, fault if ours else ValueError())
    return PerfoptError(f"{path} is whole, but could not be read just now: {error}. Try again.")


def read_json(path: str | Path) -> Any:
    try:
        content = Path(path).read_bytes()
        return json.loads(gzip.decompress(content) if Path(path).suffix == ".gz" else content)
    except (OSError, ValueError, EOFError, zlib.error) as error:
        raise unreadable(path, error) from error
