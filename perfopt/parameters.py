"""How algorithms and environments declare their parameters: as annotated class attributes."""

import inspect
import math
import re
from enum import Enum
from functools import cache
from typing import Annotated, Any, ClassVar, get_origin, get_type_hints

from annotated_types import Ge, Gt, Le, MultipleOf

from perfopt.errors import PerfoptError

BETWEEN_WORDS = r"(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])"  # as in My|Idea and DFO|Lambda


class Mark(Enum):
    """What an annotation can say of a parameter, beside its type and range."""

    PER_RUN = "differs between the runs of a batch, and arrives as a column of shape (runs, 1)"
    UNLIMITED = "may be infinite; None means the same"
    FILE = "a file whose contents decide the results"
    PERIOD = "the length of a season in steps, which an experiment may tell"


PerRun = Annotated[float, Mark.PER_RUN]
"""A numeric setting that is given as a float, and arrives as a column of shape (runs, 1).

All its values in a grid then run as one batch. A `RowLearner` gets its own run's float. A type
checker sees a float, so pass it through `np.asarray` before indexing it.
"""

Positive = Annotated[float, Gt(0)]
"""A finite number above 0."""

NonNegative = Annotated[float, Ge(0)]
"""A finite number that is 0 or more."""

Share = Annotated[float, Gt(0), Le(1)]
"""A number above 0 and at most 1."""

Count = Annotated[int, Ge(1)]
"""A whole number that is 1 or more."""

Seed = Annotated[int, Ge(0), Le(2**63 - 1)]
"""A whole number that is 0 or more, and fits a signed 64-bit integer."""

Limit = Annotated[float, Gt(0), Mark.UNLIMITED]
"""A number above 0, or infinity for no limit. None may be given, and arrives as infinity."""

CountOrUnlimited = Annotated[float, Ge(1), MultipleOf(1), Mark.UNLIMITED]
"""A whole number that is 1 or more, or infinity. None may be given, and arrives as infinity."""

SeasonPeriod = Annotated[Annotated[float, Ge(2)] | None, Mark.PERIOD]
"""The steps in a season, at least 2, or None. An experiment's `period` is passed to it."""

DataFile = Annotated[str, Mark.FILE]
"""The path of a file that decides the results. A study runs again when its contents change."""


def has_mark(annotation: Any, mark: Mark) -> bool:
    return mark in getattr(annotation, "__metadata__", ())


def limits_of(annotation: Any) -> list[Any]:
    """The least and greatest values that it allows, where it names them."""
    marks = getattr(annotation, "__metadata__", ())
    return [m.ge if isinstance(m, Ge) else m.le for m in marks if isinstance(m, Ge | Le)]


def initialise(instance: Any, given: dict[str, Any]) -> None:
    """Set these attributes, and call any `__init__` of the user's with those that it takes."""
    vars(instance).update(given)
    taken = inspect.signature(instance.__init__).parameters
    takes_all = any(each.kind is each.VAR_KEYWORD for each in taken.values())
    for key, each in taken.items():
        is_required = each.default is each.empty and each.kind < each.VAR_POSITIONAL
        if is_required and key not in given:
            raise PerfoptError(
                f"__init__() needs {key!r}. Make that a parameter, as an annotated class attribute."
            )
    instance.__init__(**{key: value for key, value in given.items() if takes_all or key in taken})


class Component:
    """Something with a name and parameters, which a config can ask for."""

    name: ClassVar[str]
    _not_parameters: ClassVar[tuple[str, ...]] = ()
    _reserved: ClassVar[tuple[str, ...]] = ()  # like the methods' names, not free for a parameter
    _yielding: ClassVar[tuple[str, ...]] = ()  # newer methods, whose names a parameter may have

    def __init_subclass__(cls) -> None:
        if "name" not in vars(cls):
            cls.name = re.sub(BETWEEN_WORDS, "_", cls.__name__).lower()

    @classmethod
    @cache
    def parameter_types(cls) -> dict[str, Any]:
        """The annotation of each parameter, by name, with those of the parents first.

        A parameter is an annotated class attribute that is neither private nor a `ClassVar`.

        Raises
        ------
        PerfoptError
            If an annotation cannot be evaluated, or a parameter has a name that perfopt uses.
        """
        try:
            hints = get_type_hints(cls, include_extras=True)
        except NameError as error:
            raise PerfoptError(f"an annotation of {cls.__name__} fails: {error}.") from None
        # The nearest of our base classes, such as Algorithm or Environment.
        interface = next(parent for parent in cls.__mro__ if "_reserved" in vars(parent))
        taken = {*dir(interface), *cls._reserved} - {*get_type_hints(interface), *cls._yielding}
        types = {}
        for key, annotation in hints.items():
            constant = ClassVar in (annotation, get_origin(annotation))
            if constant or key.startswith("_") or key in ("name", *cls._not_parameters):
                continue
            if key in taken:
                raise PerfoptError(
                    f"{cls.__name__} has a parameter {key!r}, a name that perfopt uses itself. "
                    "Rename it, or remove its annotation if it is not a parameter."
                )
            default = getattr(cls, key, None)
            infinite = isinstance(default, float) and default == math.inf
            types[key] = Annotated[annotation, Mark.UNLIMITED] if infinite else annotation
        return types

    @classmethod
    def class_defaults(cls) -> dict[str, Any]:
        """The value that the class gives each parameter, for those that have one."""
        return {key: getattr(cls, key) for key in cls.parameter_types() if hasattr(cls, key)}

    @classmethod
    def marked(cls, mark: Mark) -> list[str]:
        """The names of the parameters whose annotation has this mark.

        Parameters
        ----------
        mark : perfopt.parameters.Mark
            Such as `Mark.PER_RUN`, which `perfopt.PerRun` carries.
        """
        return [key for key, kind in cls.parameter_types().items() if has_mark(kind, mark)]
