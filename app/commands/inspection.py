"""The command that shows how a data file is read."""

import shlex
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from ..options import Json, TimeColumn, ValueColumn, Where, command, pairs, parse_setting


@command
def inspect(
    file: Annotated[Path, typer.Argument(help="A data file.", show_default=False)],
    kind: Annotated[
        str | None, typer.Option(help="network, history, degrees or series. By default, a guess.")
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="A key of [network], or an option of fit."),
    ] = None,
    time: TimeColumn = None,
    value: ValueColumn = None,
    where: Where = None,
    json: Json = False,
) -> None:
    """Show how a data file is read, and the settings that pin that reading."""
    import tomli_w

    from ...report.manifest import to_json
    from ...scenario import inspection
    from ..terminal import paragraph

    stated = {k.removeprefix("network."): v for k, v in map(parse_setting, settings or ())}
    stated |= {"time": time, "value": value, "where": pairs(where, "--where") or None}
    result = inspection.inspect(file, kind, {k: v for k, v in stated.items() if v is not None})
    if json:
        print(to_json(asdict(result)))
        return
    for line in (result.reading, *(f"Note: {note}" for note in result.notes)):
        paragraph(line, hanging="  ")
    if kind is None:
        others = [each for each in inspection.KINDS if each != result.kind]
        paragraph(f"If it is something else, pass --kind {', '.join(others[:-1])} or {others[-1]}.")
    if result.kind == "series":
        print(f"\nFor syphsim fit:\n{shlex.join(_flags(result.options))}")
    else:
        print("\n" + tomli_w.dumps({"network": result.options}).rstrip())


def _flags(options: Mapping[str, Any]) -> Iterator[str]:
    for key, value in options.items():
        flag = f"--{key.replace('_', '-')}"
        if key == "where":
            yield from (word for each in value.items() for word in (flag, "=".join(each)))
        elif value is False:
            yield from {"day_first": ["--month-first"], "dash_is_zero": []}.get(
                key, [f"--no-{key}"]
            )
        else:
            yield from [flag] if value is True else [flag, str(value)]
