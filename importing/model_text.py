"""A model's tables as a TOML file that is laid out for a person to edit."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

_ON_TREATMENT = (
    '# Tag what treats people with tag = "treatment". Otherwise every recovery counts as treatment.'
)


def model_text(tables: Mapping[str, Any]) -> str:
    return "\n".join(_lines(tables)) + "\n"


def _lines(tables: Mapping[str, Any]) -> Iterator[str]:
    for key, value in tables.items():
        if key == "transitions":
            yield from ("", _ON_TREATMENT)
            for transition in value:
                yield from ("", "[[transitions]]", *_entries(transition))
        elif isinstance(value, Mapping):
            yield from ("", f"[{key}]", *_entries(value))
        elif isinstance(value, list):
            yield from (f"{key} = [", *(f"    {_value(item)}," for item in value), "]")
        else:
            yield from _entries({key: value})


def _entries(table: Mapping[str, Any]) -> Iterator[str]:
    for key, value in table.items():
        yield f"{key if re.fullmatch(r'[A-Za-z0-9_]+', key) else _value(key)} = {_value(value)}"


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(_entries(value))} }}" if value else "{}"
    if isinstance(value, int) and abs(value) >= 100_000:
        return f"{value:_}"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
