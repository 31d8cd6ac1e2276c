"""What all file schemas share: strict types, a format version and readable errors."""

import numbers
from collections.abc import Mapping
from typing import Annotated, Any, TypeVar, get_args

import numpy as np
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    TypeAdapter,
    ValidationError,
    WrapValidator,
)

from ..models.groups import flattened
from ..support.errors import InputError, unknown_name

MAX_POPULATION = 10**11
# TOML has no None.
REMOVED = "none"


def _whole(value: Any) -> Any:
    """Let 1e6 and NumPy's integers stand for whole numbers."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    return int(value) if is_number and abs(value) < 1e300 and value == int(value) else value


def _real(value: Any) -> Any:
    return value.item() if isinstance(value, np.number) else value


def listed(value: Any) -> Any:
    """Let "a, b" and tuples stand for lists."""
    if isinstance(value, str):
        return [part.strip() for part in value.strip("[]").split(",")]
    return list(value) if isinstance(value, tuple) else value


Names = Annotated[list[str], BeforeValidator(listed), Field(min_length=1)]
Whole = Annotated[int, BeforeValidator(_whole)]
Count = Annotated[Whole, Field(ge=0, le=MAX_POPULATION)]
Number = Annotated[float, BeforeValidator(_real)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Share = Annotated[Number, Field(ge=0, le=1)]


def one_or_table(kind: Any) -> WrapValidator:
    """For a value that may be given by name. A union would report each fault twice, and less well."""

    def check(value: Any, _: Any) -> Any:
        adapter = TypeAdapter(dict[str, kind] if isinstance(value, dict) else kind)
        return None if value is None else adapter.validate_python(value, strict=True)

    return WrapValidator(check)


def flat(value: Any) -> Any:
    """Let tables by level stand for dotted keys."""
    return flattened(value) if isinstance(value, Mapping) else value


Values = Annotated[dict[str, Number], BeforeValidator(flat)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, frozen=True)


SectionT = TypeVar("SectionT", bound=Section)


def check_format(data: Mapping[str, Any], newest: int) -> None:
    version = data.get("format", 1)
    if not isinstance(version, int | float) or version < 1 or version % 1:
        raise InputError(
            f"format should be a whole number without quotes, as in format = 1, and not {version!r}."
        )
    if version > newest:
        raise InputError(
            f"this is format {version!r}, and this syphsim reads up to format {newest}. "
            "Upgrade syphsim."
        )


def validated(schema: type[SectionT], data: Mapping[str, Any]) -> SectionT:
    try:
        return schema.model_validate(data)
    except ValidationError as error:
        # A misspelt key also makes the right one go missing, and is the better clue.
        fault = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
        raise InputError(_describe(schema, fault)) from None


def _describe(schema: type[Section], fault: Any) -> str:
    *parents, key = fault["loc"] or ("",)
    if fault["type"] == "extra_forbidden":
        message = str(unknown_name("key", key, _keys(schema, parents)))
        return f"{_place(parents)}: {message}" if parents else message
    place = _place(fault["loc"])
    if fault["type"] == "missing":
        return f"{place} is missing. Add it."
    if fault["type"] == "literal_error":
        valid = fault["ctx"]["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        return f"{place}: {unknown_name('value', fault['input'], valid)}"
    wanted = fault["msg"].replace("Input should", "should").removeprefix("Value error, ")
    if fault["type"] in ("model_type", "dict_type"):
        wanted = "should be a table of keys and values"
    wanted = wanted.replace("valid integer", "whole number").replace("a valid ", "a ")
    given = repr(fault["input"])
    return f"{place}: {wanted}, not {given[:60]}{'...' * (len(given) > 60)}."


def _place(keys: Any) -> str:
    parts = (f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in keys)
    return "".join(parts).lstrip(".")


def _keys(schema: type[Section], path: list[Any]) -> list[str]:
    """The keys allowed in the table at ``path``."""
    for key in path:
        if key in schema.model_fields:
            schema = _section_in(schema.model_fields[key].annotation) or schema
    return [field.alias or name for name, field in schema.model_fields.items()]


def _section_in(annotation: Any) -> type[Section] | None:
    if not get_args(annotation):
        is_section = isinstance(annotation, type) and issubclass(annotation, Section)
        return annotation if is_section else None
    return next(filter(None, map(_section_in, get_args(annotation))), None)
