"""The JSON Schema for editors: the config's structure, and every known parameter and setting."""

from typing import Any, get_args

from perfopt.environments.troubles.settings import Troubles, trouble_keys
from perfopt.parameters import Component, Mark, has_mark
from perfopt.registry import Registry
from perfopt.registry.validation import adapter
from perfopt.study.config.ranges import SCALES
from perfopt.study.config.schema import NAME, ConfigWithSuites, Format

NULL = {"type": "null"}
# YAML 1.1 readers, which some editors use, see 1e-3 as text.
NUMBER_AS_TEXT = {"type": "string", "pattern": r"^[+-]?[0-9.]+[eE][+-]?[0-9]+$"}
ENDS = {"type": "array", "minItems": 2, "maxItems": 2}
RANGE = {
    "type": "object",
    "properties": dict.fromkeys(SCALES, ENDS),
    "additionalProperties": False,
}
TUNE_BY = {"type": ["string", "object", "array"], "examples": ["final_loss", "regret"]}


def _parameters(cls: type[Component], as_grid: bool) -> dict[str, Any]:
    properties = {}
    for key, annotation in cls.parameter_types().items():
        forms = [adapter(annotation).json_schema(), NUMBER_AS_TEXT, NULL]
        if has_mark(annotation, Mark.UNLIMITED):
            forms[0].pop("multipleOf", None)  # validators cannot divide infinity
            forms.append({"enum": ["inf", ".inf"]})
        several = [{"type": "array", "minItems": 1, "items": {"anyOf": forms}}, _refer("Range")]
        properties[key] = {"anyOf": forms + several * as_grid}
    return properties


def _refer(*path: str) -> dict[str, str]:
    return {"$ref": "/".join(["#/$defs", *path])}


def _entry(name: str, cls: type[Component]) -> dict[str, Any]:
    """A grid, or a list of them."""
    itself = _refer("Grids", "properties", name)
    own = {"algorithm": {"const": name}, "settings": {"type": "array", "items": itself}}
    return {
        "type": ["object", "array", "null"],
        "properties": own | _parameters(cls, as_grid=True),
        "additionalProperties": False,
        "items": itself,
    }


def editor_schema(registry: Registry) -> dict[str, Any]:
    """Unknown names are allowed where a plug-in could supply them."""
    schema = ConfigWithSuites.model_json_schema()
    kinds = ("Experiment", "Leaderboard", "SuiteSection", "Figures", "OneFigure")
    experiment, leaderboard, suite, *_ = sections = [schema["$defs"][name] for name in kinds]
    algorithms = registry.algorithms
    schema["$defs"]["Range"] = RANGE
    schema["$defs"]["Grids"] = {
        "type": "object",
        "properties": {name: _entry(name, algorithms[name]) for name in algorithms.names},
    }
    schema["$defs"]["Troubles"] = {"properties": _parameters(Troubles, False)}

    def environment(name: str) -> dict[str, Any]:
        """The troubles are spelled out once, and referred to."""
        cls = registry.environments[name]
        return _parameters(cls, False) | {
            key: _refer("Troubles", "properties", trouble)
            for key, trouble in trouble_keys(cls).items()
        }

    by_name = [
        {
            "if": {"properties": {"name": {"const": name}}, "required": ["name"]},
            "then": {
                "properties": {"name": {}, **environment(name)},
                "additionalProperties": False,
            },
        }
        for name in registry.environments.names
    ]
    names = {"name": {"type": "string", "examples": registry.environments.names}}
    forms = {
        "environment": {"type": ["object", "string"], "properties": names, "allOf": by_name},
        "sweep": {"type": ["object", "array"]},
        "algorithms": _refer("Grids"),
        "tune_by": TUNE_BY,
        "format": {"type": ["string", "array"], "examples": [*get_args(Format)]},
        "style": {"type": ["string", "object", "array"]},
        "grids": {
            "type": "object",
            "additionalProperties": {"anyOf": [_refer("Grids"), NULL]},
        },
    }
    del experiment["required"]  # a file may override part of a default experiment
    for section in (schema, *sections):
        for key, field in section["properties"].items():
            description = field.pop("description")
            is_of_names = key == "algorithms" and "size" in section["properties"]  # a figure's
            form = field if is_of_names else forms.get(key, field)
            section["properties"][key] = {"description": description, "anyOf": [form, NULL]}
    listed = {"type": "array", "items": {"anyOf": [{"type": "string"}, _refer("Grids")]}}
    leaderboard["properties"]["algorithms"]["anyOf"].insert(1, listed)
    for named in (schema["properties"]["experiments"], suite["properties"]["scenarios"]):
        named["propertyNames"] = {"pattern": f"^{NAME}$"}
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}
