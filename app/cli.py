"""The `syphsim` command. Each subcommand imports late, so that --help is quick."""

import io
import os
import sys
from pathlib import Path
from typing import Annotated

import typer

import syphsim

from ..support.errors import InputError
from .commands import analyses as analysis_commands
from .commands import networks as network_commands
from .commands import studies as study_commands
from .options import (
    Json,
    Level,
    Out,
    Overwrite,
    Scheduler,
    Settings,
    Source,
    Workers,
    deliver,
    executor,
    load,
    refuse_existing,
)

_INTERRUPTED = 130

app = typer.Typer(
    help="Can you trust this ODE for these people on this partner network?",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"syphsim {syphsim.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


@app.command()
def compare(
    scenario: Source,
    level: Level = "ode",
    settings: Settings = None,
    out: Out = None,
    overwrite: Overwrite = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    json: Json = False,
) -> None:
    """Run the agents against the ODE, and say whether they agree."""
    loaded = load(scenario, settings)
    with executor(workers, scheduler) as cores:
        deliver(
            lambda: syphsim.compare(loaded, level=level, workers=cores, progress=True),
            out,
            overwrite,
            json,
        )


@app.command()
def solve(
    scenario: Source,
    level: Level = "ode",
    method: Annotated[
        str, typer.Option(help="scipy, or dtm: the differential transform.")
    ] = "scipy",
    order: Annotated[int | None, typer.Option(help="dtm: the highest power in the series.")] = None,
    step: Annotated[float | None, typer.Option(help="dtm: a fixed step length.")] = None,
    settings: Settings = None,
    out: Out = None,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Solve the ODE."""
    loaded = load(scenario, settings)
    deliver(
        lambda: syphsim.solve(loaded, level=level, method=method, order=order, step=step),
        out,
        overwrite,
        json,
    )


@app.command()
def simulate(
    scenario: Source,
    settings: Settings = None,
    out: Out = None,
    overwrite: Overwrite = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    json: Json = False,
) -> None:
    """Run an ensemble of the agents."""
    loaded = load(scenario, settings)
    with executor(workers, scheduler) as cores:
        deliver(
            lambda: syphsim.simulate(loaded, workers=cores, progress=True), out, overwrite, json
        )


@app.command()
def models(
    name: Annotated[str | None, typer.Argument(help="A bundled model or a model file.")] = None,
    settings: Settings = None,
    out: Out = None,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """List what is bundled, or show a model's equations, parameters and errata."""
    from .catalogue import show_catalogue, show_one

    if name is None:
        show_catalogue(json)
    else:
        show_one(load(name, settings), out, overwrite, json)


@app.command()
def init(
    path: Annotated[Path, typer.Argument(help="The file to write.")] = Path("scenario.toml"),
    model: Annotated[str, typer.Option(help="A bundled model or a model file.")] = "andrawus",
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Write a commented scenario to start from."""
    from ..report.manifest import to_json
    from ..scenario.template import write_template

    write_template(path, model, overwrite)
    print(to_json({"path": str(path)}) if json else f"Wrote {path}. Next: syphsim compare {path}")


@app.command()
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
    from ..report.manifest import to_json
    from ..scenario.parts import AT_START, remarks

    loaded = load(scenario, settings)
    text = syphsim.export(loaded, format)
    said = remarks(loaded, AT_START, subject="The export leaves")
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
    plain = f"Wrote {out}." if out else text.rstrip()
    data = {"format": format, "path": out and str(out), "text": text, **said}
    print(to_json(data) if json else plain)


@app.command()
def dashboard(
    scenario: Source = "town",
    settings: Settings = None,
    port: Annotated[int, typer.Option(min=1, max=65535, help="On 127.0.0.1.")] = 8765,
    open_browser: Annotated[bool, typer.Option("--open/--no-open", help="Open a browser.")] = True,
) -> None:
    """Watch one run live, in a browser."""
    from .dashboard import serve

    raise typer.Exit(serve(scenario, settings or [], port, open_browser))


@app.command()
def demo(
    out: Out = None, overwrite: Overwrite = False, workers: Workers = None, json: Json = False
) -> None:
    """Compare andrawus well mixed and on a heavy-tailed network."""
    from ..report.folder import unused_folder
    from .demo import demo_page

    deliver(lambda: demo_page(workers), out or unused_folder(Path("results/demo")), overwrite, json)


for command in (*study_commands.COMMANDS, *network_commands.COMMANDS, *analysis_commands.COMMANDS):
    app.command()(command)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # Windows code pages lack some symbols.
    try:
        app()
    except SystemExit as stop:
        if stop.code == _INTERRUPTED:
            print("Interrupted.", file=sys.stderr, flush=True)
            # Python would wait for every thread, and one may be deep in a solver or the compiler.
            os._exit(_INTERRUPTED)
        raise
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    except (OSError, MemoryError) as error:
        print(f"Error: {error or 'out of memory'}", file=sys.stderr)
        sys.exit(1)
