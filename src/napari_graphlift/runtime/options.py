"""Options, each declared once. Recipe keys, flags, plain controls and their documentation follow from that."""

import difflib
import textwrap
from collections.abc import Mapping
from types import NoneType, UnionType
from typing import Any, Literal, NamedTuple, Self, Union, get_args, get_origin

from annotated_types import Ge, Gt, Le
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from .errors import InputError


def option(default: Any, title: str, about: str, *, plain: bool = True, **bounds: float) -> Any:
    """`title` labels its control. One that is not `plain` gets no flag and no control unless they are written."""
    return Field(default, title=title, description=about, json_schema_extra={"plain": plain}, **bounds)  # type: ignore[call-overload]


class Declared(NamedTuple):
    """What a front end needs to know of an option."""

    name: str
    kind: Any  # its type, without None
    default: Any
    title: str
    about: str
    plain: bool
    low: float | None
    high: float | None

    @property
    def choices(self) -> tuple[Any, ...]:
        return get_args(self.kind) if get_origin(self.kind) is Literal else ()


class OptionSet(BaseModel):
    """Options that belong together. Declare each with `option`."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @classmethod
    def checked(cls, entries: Mapping[str, Any], where: str = "") -> Self:
        """From a user's entries. `where` starts the message of the `InputError`."""
        try:
            return cls.model_validate(entries)
        except ValidationError as error:
            raise InputError(where + cls._described(error, entries)) from error

    @classmethod
    def declared(cls) -> dict[str, Declared]:
        """Each option, by its name."""
        found = {}
        for name, field in cls.model_fields.items():
            if field.description is None:
                continue
            low: Any = None
            high: Any = None
            for bound in field.metadata:
                if isinstance(bound, Ge):
                    low = bound.ge
                elif isinstance(bound, Gt):
                    low = bound.gt
                elif isinstance(bound, Le):
                    high = bound.le
            plain = field.json_schema_extra == {"plain": True}
            kind = _without_none(field.annotation)
            found[name] = Declared(name, kind, field.default, field.title, field.description, plain, low, high)  # type: ignore[arg-type]
        return found

    @classmethod
    def as_parameters(cls) -> str:
        """The plain options, as entries of a numpydoc docstring."""
        entries = []
        for each in cls.declared().values():
            if each.plain:
                about = textwrap.fill(each.about, 110, initial_indent="    ", subsequent_indent="    ")
                entries.append(f"{each.name} : {each.kind.__name__}, default {each.default!r}\n{about}")
        return "\n".join(entries)

    def entries(self, of: type["OptionSet"]) -> dict[str, Any]:
        """The values of those options that another set declares."""
        return {name: getattr(self, name) for name in of.model_fields}

    @classmethod
    def _described(cls, error: ValidationError, entries: Mapping[str, Any]) -> str:
        problem = error.errors()[0]
        reason = problem["msg"].replace("Input", "it").removeprefix("Value error, ")
        if not problem["loc"]:
            return f"{reason}."
        key = str(problem["loc"][0])
        inner = [part for part in problem["loc"][1:] if isinstance(part, str)]
        if inner and problem["type"] in ("extra_forbidden", "unexpected_keyword_argument", "missing"):
            fault = "lacks the key" if problem["type"] == "missing" else "has an unknown key,"
            return f"{key} {fault} {inner[-1]!r}. See the keys in docs/reference/recipes.md."
        if problem["type"] != "extra_forbidden":
            return f"{key} is {entries.get(key)!r}: {reason}."
        near = difflib.get_close_matches(key, cls.model_fields, 1)
        hint = f"Did you mean {near[0]!r}?" if near else f"The keys are {', '.join(cls.model_fields)}."
        return f"unknown key {key!r}. {hint}"


def _without_none(annotation: Any) -> Any:
    if get_origin(annotation) not in (Union, UnionType):
        return annotation
    others = [each for each in get_args(annotation) if each is not NoneType]
    return others[0] if len(others) == 1 else annotation
