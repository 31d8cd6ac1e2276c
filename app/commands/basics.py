"""The commands that list, start, export and show."""

import io
import sys
from pathlib import Path
from typing import Annotated

import typer

from ..options import (
    Json,
    Out,
    Overwrite,
    Settings,
    Source,
    Workers,
    command,
    deliver,
    load,
    refuse_existing,
)


@command
def models(
    name: Annotated[str | None, typer.Argument(help="A bundled model or a model file.")] = None,
    settings: Settings = None,
    out: Out = None,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """List what is bundled, or show a model's equations, parameters and errata."""
    from ..catalogue import show_catalogue, show_one

    if name is None:
        show_catalogue(json)
    else:
        show_one(name, settings, out, overwrite, json)


@command
def init(
    path: Annotated[Path, typer.Argument(help="The file to write.")] = Path("scenario.toml"),
    model: Annotated[str, typer.Option(help="A bundled model or a model file.")] = "andrawus",
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Write a commented scenario to start from."""
    from ...report.manifest import to_json
    from ...scenario.template import write_template

    write_template(path, model, overwrite)
    print(to_json({"path": str(path)}) if json else f"Wrote {path}. Next: syphsim compare {path}")


@command
def export(
    scenario: Source,
    format: Annotated[str, typer.Option(help="sbml or latex.")] = "sbml",
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A file, or a folder for it. By default, it is printed."),
    ] = None,
    settings: Settings = None,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Write the model as SBML or LaTeX."""
    from ...report.export import exported
    from ...report.manifest import to_json

    loaded = load(scenario, settings)
    text, said = exported(loaded, format)
    for note in said["notes"][len(loaded.notes) :]:
        print(f"Note: {note}", file=sys.stderr)
    if out:
        out = (
            out / f"model.{'xml' if format == 'sbml' else 'tex'}"
            if out.is_dir() or not out.suffix
            else out
        )
        refuse_existing(out, overwrite)
        out.parent.mkdir(parents=True, exist_ok=True)
        out.write_text(text, encoding="utf-8")
    elif isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # As the file declares.
    plain = f"Wrote {out}." if out else text.rstrip()
    data = {"format": format, "path": out and str(out), "text": text, **said}
    print(to_json(data) if json else plain)


@command
def dashboard(
    scenario: Source = "town",
    settings: Settings = None,
    port: Annotated[int, typer.Option(min=1, max=65535, help="On 127.0.0.1.")] = 8765,
    open_browser: Annotated[bool, typer.Option("--open/--no-open", help="Open a browser.")] = True,
) -> None:
    """Watch one run live, in a browser."""
    from ..dashboard import serve

    raise typer.Exit(serve(scenario, settings or [], port, open_browser))


@command
def demo(
    out: Out = None, overwrite: Overwrite = False, workers: Workers = None, json: Json = False
) -> None:
    """Compare andrawus well mixed and on a heavy-tailed network."""
    from ...report.folder import unused_folder
    from ..demo import demo_page

    deliver(lambda: demo_page(workers), out or unused_folder(Path("results/demo")), overwrite, json)
