"""How algorithms and environments declare their parameters: as annotated class attributes."""

import re
from enum import Enum
from functools import cache
from typing import Annotated, Any, ClassVar, get_origin, get_type_hints

from annotated_types import Ge, Gt, Le, MultipleOf


class Mark(Enum):
    PER_RUN = "differs between the runs of a batch, and arrives as a column of shape (runs, 1)"
    UNLIMITED = "may be infinite; None means the same"
    FILE = "a file whose contents decide the results"


PerRun = Annotated[float, Mark.PER_RUN]
Positive = Annotated[float, Gt(0)]
NonNegative = Annotated[float, Ge(0)]
Share = Annotated[float, Gt(0), Le(1)]
Count = Annotated[int, Ge(1)]
Seed = Annotated[int, Ge(0), Le(2**63 - 1)]
Limit = Annotated[float, Gt(0), Mark.UNLIMITED]
CountOrUnlimited = Annotated[float, Ge(1), MultipleOf(1), Mark.UNLIMITED]
DataFile = Annotated[str, Mark.FILE]


def has_mark(annotation: Any, mark: Mark) -> bool:
    return mark in getattr(annotation, "__metadata__", ())


class Component:
    """Something with a name and parameters, which a config can ask for."""

    name: ClassVar[str]
    _not_parameters: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls) -> None:
        if "name" not in vars(cls):
            words = re.sub(r"(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", "_", cls.__name__)
            cls.name = words.lower()

    @classmethod
    @cache
    def parameter_types(cls) -> dict[str, Any]:
        return {
            key: annotation
            for key, annotation in get_type_hints(cls, include_extras=True).items()
            if ClassVar not in (annotation, get_origin(annotation))
            and not key.startswith("_")
            and key not in ("name", *cls._not_parameters)
        }

    @classmethod
    def class_defaults(cls) -> dict[str, Any]:
        return {key: getattr(cls, key) for key in cls.parameter_types() if hasattr(cls, key)}

    @classmethod
    def marked(cls, mark: Mark) -> list[str]:
        return [key for key, kind in cls.parameter_types().items() if has_mark(kind, mark)]
