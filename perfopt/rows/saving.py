"""What of a classifier goes into a saved file or a pickle, and how it comes back."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from perfopt.files.archive import Contents, Format
from perfopt.numerics.arrays import Array
from perfopt.rows.encoding import Encoding
from perfopt.rows.evidence import Hypothesis
from perfopt.rows.history import Batch, Group
from perfopt.rows.inputs import Units
from perfopt.rows.reaction import Form
from perfopt.rows.shapes import Direction, Movers
from perfopt.rows.state import ClassifierState
from perfopt.rows.words import ClassMeans, LabelledRows, WordModel

FORMAT = Format("perfopt classifier", "classifier", version=2)
GROUP_ARRAYS = ("rows", "weights", "mean", "variance")
# Fields of the state. Their defaults are right for format 1, which also had no words.
SINCE_FORMAT_2 = ("cutoff", "radius", "delay")
# The format holds named tuples by their fields' names, except for these fields of Hypothesis.
STORED_NAMES = {"random_walk": "wander", "discrepancy": "misfit"}


class Saved(NamedTuple):
    parameters: dict[str, Any]
    classes: Array
    names: Array | None
    encoding: Encoding
    state: ClassifierState


def save(path: Path, saved: Saved) -> None:
    header, arrays = _packed(saved.encoding, saved.state)
    header |= {
        "parameters": saved.parameters,
        "classes": saved.classes,
        "class_type": saved.classes.dtype.str,
        "names": saved.names,
    }
    FORMAT.save(path, Contents(header, arrays))


def load(path: Path) -> Saved:
    contents = FORMAT.load(path)
    header = contents.header
    with FORMAT.noticing_damage(path):
        classes = np.array(header["classes"], header["class_type"])
        names = None if header["names"] is None else np.array(header["names"], object)
        return Saved(header["parameters"], classes, names, *_unpacked(contents))


def to_bytes(encoding: Encoding, state: ClassifierState) -> bytes:
    """For a pickle, which holds the parameters and the labels by itself."""
    return FORMAT.to_bytes(_packed(encoding, state))


def from_bytes(archive: bytes) -> tuple[Encoding, ClassifierState]:
    return _unpacked(FORMAT.from_bytes(archive, "this pickle"))


def _packed(encoding: Encoding, state: ClassifierState) -> Contents:
    arrays: dict[str, Any] = {"model": state.model, "movable": state.movable}
    arrays |= encoding.units._asdict() | {"deployed": [batch.model for batch in state.history]}
    for batch in state.history:
        for label, group in enumerate(batch.groups):
            arrays |= {f"{batch.round}.{label}.{key}": getattr(group, key) for key in GROUP_ARRAYS}
    header = {
        "rounds": [batch.round for batch in state.history],
        "sizes": [[(one.total, one.count) for one in batch.groups] for batch in state.history],
        "guides": [_plain(form) for form in state.guides],
        "forms": [_plain(form) for form in state.forms],
        "doubt": state.doubt,
        "changed": state.changed,
        "understood": state.understood,
        "ignored": encoding.ignored,
        "selected": [batch.round for batch in state.history if batch.is_selected],
        **{name: getattr(state, name) for name in SINCE_FORMAT_2},
    }
    if words := encoding.words:
        arrays |= {f"words.{key}": value for key, value in _packed_words(words).items()}
    return Contents(header, arrays)


def _unpacked(contents: Contents) -> tuple[Encoding, ClassifierState]:
    header, arrays = contents

    def group(name: str, total: float, count: float) -> Group:
        stored = {key: arrays[f"{name}.{key}"] for key in GROUP_ARRAYS}
        return Group(total=total, count=count, **stored)

    batches = zip(header["rounds"], arrays["deployed"], header["sizes"], strict=True)
    history = tuple(
        Batch(
            round,
            model,
            groups=tuple(group(f"{round}.{label}", *sizes[label]) for label in (0, 1)),
            is_selected=round in header.get("selected", ()),
        )
        for round, model, sizes in batches
    )
    state = ClassifierState(
        history=history,
        model=arrays["model"],
        movable=arrays["movable"],
        guides=[_form(**one) for one in header["guides"]],
        forms=[_form(**one) for one in header["forms"]],
        doubt=header["doubt"],
        changed=header["changed"],
        understood=header["understood"],
        **{name: header[name] for name in SINCE_FORMAT_2 if header["version"] >= 2},
    )
    of_words = {
        key.removeprefix("words."): value
        for key, value in arrays.items()
        if key.startswith("words.")
    }
    words = _unpacked_words(**of_words) if of_words else None
    units = Units(arrays["centre"], arrays["scale"])
    return Encoding(units, words, tuple(header.get("ignored", ()))), state


def _packed_words(words: WordModel) -> dict[str, Any]:
    rows, labels, weights = words.kept
    arrays = {key: value for key, value in vars(words).items() if key != "kept"}
    cells = {"cells": rows.data, "columns": rows.indices, "starts": rows.indptr}
    return arrays | cells | {"labels": labels, "weights": weights}


def _unpacked_words(**arrays: Array) -> WordModel:
    stored = arrays["cells"], arrays["columns"], arrays["starts"]
    rows = sparse.csr_array(stored, shape=(len(arrays["labels"]), len(arrays["model"])))
    return WordModel(
        **{key: arrays[key] for key in ("is_word", "model", "slope", "precision")},
        kept=LabelledRows(rows, arrays["labels"], arrays["weights"]),
        total=float(arrays["total"]),
        first=ClassMeans(*arrays["first"]),
        latest=ClassMeans(*arrays["latest"]),
    )


def _plain(value: Any) -> Any:
    """Named tuples keep their names, so that the order of their fields is no part of the format."""
    if hasattr(value, "_asdict"):
        return {STORED_NAMES.get(key, key): _plain(one) for key, one in value._asdict().items()}
    return value


def _form(hypothesis: dict[str, Any], movers: dict[str, Any], metric: Any, **flags: bool) -> Form:
    field_of = {stored: field for field, stored in STORED_NAMES.items()}
    fields = {field_of.get(key, key): value for key, value in hypothesis.items()}
    fields["direction"] = Direction(**fields["direction"])
    return Form(Hypothesis(**fields), Movers(**movers), np.array(metric), **flags)
