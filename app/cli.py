"""The `syphsim` command. Each subcommand imports late, so that --help is quick."""

import io
import os
import sys
from importlib import import_module
from pkgutil import iter_modules
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

import syphsim

from ..support.errors import AgentError, InputError
from . import commands
from .options import COMMANDS

_INTERRUPTED = 130

# The commands by their use, in the order in which one would take them. Any other is listed last.
_USES = {
    "Start": "demo models import init inspect",
    "Test an ODE's assumptions": "compare explain validity-map convergence",
    "Run network experiments": "network experiment simulate trace sweep dashboard",
    "Calibrate to data": "calibrate",
    "Study extinction": "extinction",
    "Work on the equations": "solve analyze bifurcation sensitivity fit reproduce export",
}


class _ByUse(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        sections = {title: names.split() for title, names in _USES.items()}
        sections["Other"] = sorted(set(self.commands).difference(*sections.values()))
        width = max(map(len, self.commands))
        for title, names in sections.items():
            rows = [(x.ljust(width), self.commands[x].get_short_help_str(100)) for x in names]
            if rows:
                with formatter.section(title):
                    formatter.write_dl(rows)


app = typer.Typer(
    cls=_ByUse,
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


for module in iter_modules(commands.__path__):
    import_module(f"{commands.__name__}.{module.name}")
for command in COMMANDS:
    app.command(command.__name__.strip("_").replace("_", "-"))(command)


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
    except (AgentError, OSError, MemoryError) as error:
        print(f"Error: {error or 'out of memory'}", file=sys.stderr)
        sys.exit(1)
