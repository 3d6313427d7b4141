"""The saved classifier: a NumPy .npz archive of arrays and one JSON header, with no pickle."""

import json
import zipfile
import zlib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from perfopt.errors import PerfoptError
from perfopt.files.atomic import replacing
from perfopt.numerics.arrays import Array
from perfopt.rows.evidence import Hypothesis
from perfopt.rows.history import Batch, Group
from perfopt.rows.inputs import Units
from perfopt.rows.learner import State
from perfopt.rows.reaction import Form
from perfopt.rows.shapes import Direction, Movers

FORMAT, VERSION = "perfopt classifier", 1
GROUP_ARRAYS = ("rows", "weights", "mean", "variance")
DAMAGE = (zipfile.BadZipFile, zlib.error, ValueError, LookupError, TypeError, EOFError, OSError)


class Saved(NamedTuple):
    parameters: dict[str, Any]
    classes: Array
    names: Array | None
    units: Units
    state: State


def write(path: Path, saved: Saved) -> None:
    state = saved.state
    arrays: dict[str, Any] = {"model": state.model, "movable": state.movable}
    arrays |= saved.units._asdict() | {"deployed": [batch.model for batch in state.history]}
    for batch in state.history:
        for label, group in enumerate(batch.groups):
            arrays |= {f"{batch.round}.{label}.{key}": getattr(group, key) for key in GROUP_ARRAYS}
    header = {
        "format": FORMAT,
        "version": VERSION,
        "parameters": saved.parameters,
        "classes": saved.classes,
        "class_type": saved.classes.dtype.str,
        "names": saved.names,
        "rounds": [batch.round for batch in state.history],
        "sizes": [[(one.total, one.count) for one in batch.groups] for batch in state.history],
        "guides": [_plain(form) for form in state.guides],
        "forms": [_plain(form) for form in state.forms],
        "doubt": state.doubt,
        "changed": state.changed,
        "understood": state.understood,
    }
    text = json.dumps(header, default=_listed)
    try:
        with replacing(path) as temporary, temporary.open("wb") as file:
            np.savez(file, header=text, **arrays)
    except OSError as error:
        raise PerfoptError(f"cannot write {path}: {error.strerror}. Give another path.") from None


def read(path: Path) -> Saved:
    try:
        file = path.open("rb")
    except OSError as error:
        raise PerfoptError(f"cannot read {path}: {error.strerror}. Check the path.") from None
    with file:
        try:
            arrays = np.lib.npyio.NpzFile(file, allow_pickle=False)
            header = json.loads(str(arrays["header"]))
            if header["format"] != FORMAT:
                raise ValueError
            if header["version"] <= VERSION:
                return _restored(header, arrays)
        except (*DAMAGE, RuntimeError):  # which is how zipfile refuses damaged flags
            raise PerfoptError(
                f"{path} is damaged, or is not a saved classifier. Restore it from a backup."
            ) from None
    raise PerfoptError(f"{path} has format version {header['version']}; upgrade perfopt.")


def _restored(header: dict[str, Any], arrays: Any) -> Saved:
    def group(name: str, total: float, count: float) -> Group:
        stored = {key: arrays[f"{name}.{key}"] for key in GROUP_ARRAYS}
        return Group(total=total, count=count, **stored)

    batches = zip(header["rounds"], arrays["deployed"], header["sizes"], strict=True)
    history = tuple(
        Batch(round, model, tuple(group(f"{round}.{label}", *sizes[label]) for label in (0, 1)))
        for round, model, sizes in batches
    )
    guides, forms = ([_form(**one) for one in header[key]] for key in ("guides", "forms"))
    beliefs = header["doubt"], header["changed"], header["understood"]
    return Saved(
        header["parameters"],
        np.array(header["classes"], header["class_type"]),
        None if header["names"] is None else np.array(header["names"], object),
        Units(arrays["centre"], arrays["scale"]),
        State(history, arrays["model"], arrays["movable"], guides, forms, *beliefs),
    )


def _plain(value: Any) -> Any:
    """Named tuples keep their names, so that the order of their fields is no part of the format."""
    if hasattr(value, "_asdict"):
        return {key: _plain(one) for key, one in value._asdict().items()}
    return value


def _form(hypothesis: dict[str, Any], movers: dict[str, Any], metric: Any, **flags: bool) -> Form:
    hypothesis["direction"] = Direction(**hypothesis["direction"])
    return Form(Hypothesis(**hypothesis), Movers(**movers), np.array(metric), **flags)


def _listed(value: Any) -> Any:
    """For NumPy's and pandas' values, and for sets and ranges of features."""
    return value.tolist() if hasattr(value, "tolist") else list(value)
