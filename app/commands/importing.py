"""The command that reads a paper's equations."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..options import Json, Overwrite, command, parse_setting, refuse_existing

if TYPE_CHECKING:
    from ...importing.imported import ImportedModel


def _listing(name: str, metavar: str, help: str) -> Any:
    return typer.Option(name, metavar=metavar, help=help, show_default=False)


@command
def import_(
    file: Annotated[
        Path, typer.Argument(help="Typed equations, LaTeX or SBML.", show_default=False)
    ],
    infected: Annotated[
        list[str] | None,
        _listing("--infected", "E,I", "By default, those that lead to transmission."),
    ] = None,
    settings: Annotated[
        list[str] | None, _listing("--set", "NAME=VALUE", "A parameter's value, or its formula.")
    ] = None,
    initial: Annotated[
        list[str] | None, _listing("--initial", "NAME=VALUE", "A compartment's start.")
    ] = None,
    mend: Annotated[bool, typer.Option("--mend", help="Apply each slip's likely mend.")] = False,
    otherwise: Annotated[
        list[str] | None, _listing("--otherwise", "KEY", "Make a choice the other way.")
    ] = None,
    apart: Annotated[
        list[str] | None, _listing("--apart", "NAME", "Leave out a variable that is no people.")
    ] = None,
    time_unit: Annotated[str | None, typer.Option(help="That of the rates, such as day.")] = None,
    scale: Annotated[float | None, typer.Option(help="People for each unit of a variable.")] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The model file. Without it, none is written."),
    ] = None,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Turn a system of ODEs into a model file, and name its slips."""
    from ...importing.imported import import_model
    from ...report.manifest import to_json
    from ...support.whole_files import write_whole

    if out and (out.is_dir() or not out.suffix):
        out = out / "model.toml"
    if out:
        refuse_existing(out, overwrite)
    values = dict(map(parse_setting, settings or ()))
    model = import_model(
        file,
        infected,
        {name.removeprefix("parameters."): value for name, value in values.items()},
        dict(map(parse_setting, initial or ())),
        mend=mend,
        otherwise=otherwise or (),
        apart=apart or (),
        time_unit=time_unit,
        scale=scale,
    )
    if out:
        out.parent.mkdir(parents=True, exist_ok=True)
        write_whole(out, lambda draft: draft.write_text(model.text, encoding="utf-8"))
    if json:
        print(to_json({"path": out and str(out), **vars(model)}))
    else:
        _show(model, out)


def _show(model: "ImportedModel", out: Path | None) -> None:
    from ..terminal import paragraph

    slips = len(model.findings)
    verdict = "No slip was found." if not model.mended else "No other slip was found."
    if slips:
        verdict = f"{slips} {'term looks like a slip' if slips == 1 else 'terms look like slips'}."
    paragraph(f"{model['name']}: {len(model['compartments'])} compartments. {verdict}")
    for heading, lines in (("Slips", model.findings), ("Mended", model.mended)):
        if lines:
            print(f"\n{heading}")
        for number, line in enumerate(lines, 1):
            paragraph(f"{number}. {line}", "  ", "   ")
    if any("Likely mend" in finding for finding in model.findings):
        paragraph("The model keeps them as written. Edit the source, or pass --mend.", "  ")
    given = "mended ones" if model.mended else "source's"
    print(f"\nEquations of its transitions, which equal the {given} (N is the living population)")
    for line in model.equations:
        paragraph(line, "  ", "    ")
    values = (
        f"{name} = {entry['value'] if isinstance(entry, dict) else entry}"
        for name, entry in model["parameters"].items()
    )
    start = (f"{name}(0) = {count}" for name, count in model["initial"].items())
    print("\nValues, as they were read")
    paragraph(", ".join([*values, *start]), "  ")
    print()
    for note in model.notes:
        paragraph(f"Note: {note}", hanging="  ")
    if out:
        print(f"Wrote {out}. Next: syphsim compare {shlex.quote(str(out))}")
    else:
        print("To write the model file, add --out model.toml.")
