"""The options that commands share, and the steps around every command."""

import sys
import tomllib
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import wraps
from inspect import Parameter, Signature, signature
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..support.errors import InputError, unknown_name
from ..support.result import Caution

if TYPE_CHECKING:
    from ..report.next_step import Origin
    from ..scenario.scenario import Scenario

Source = Annotated[
    str,
    typer.Argument(
        metavar="SCENARIO",
        help="A scenario file, a model file, a bundled name, or a result folder to repeat.",
        show_default=False,
    ),
]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="SECTION.KEY=VALUE", help="Change the scenario. May be repeated."
    ),
]
Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Write a report, figures, tables and a manifest here."),
]
Calibrations = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR", help="Keep each side's calibration in this folder, or use those that it has."
    ),
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace earlier results.")]
Workers = Annotated[int | None, typer.Option(min=1, help="Cores to use. All, by default.")]
Level = Annotated[str, typer.Option(help="The equations: ode, degree, pairwise or graph.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
]
PersonOption = Annotated[
    str | None, typer.Option(metavar="FILE.py:CLASS", help="Run your own subclass of Person.")
]
StepLength = Annotated[float | None, typer.Option(help="--person: the time between their steps.")]
# The keywords `person` and `step_length`.
OwnAgents = dict[str, Any]
# A number of cores, or a Dask client.
Cluster = Annotated[Any, "workers"]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]


COMMANDS: list[Callable[..., None]] = []


def command(function: Callable[..., None]) -> Callable[..., None]:
    """Make it a subcommand, with its own options."""
    COMMANDS.append(function)
    return function


def analysis(function: Callable[..., object]) -> Callable[..., None]:
    """Make a subcommand of a function from a scenario to a result, with the options that all share.

    It gets --person and --step-length if it takes ``person``.
    It gets --workers if it takes ``workers``, and --scheduler too if that is a ``Cluster``.
    If it takes ``pieces``, it is given a place in --out to keep them, and so can carry on.
    """
    taken = signature(function).parameters
    resumes = "pieces" in taken

    @wraps(function)
    def run(
        scenario: str,
        settings: list[str] | None,
        out: Path | None,
        overwrite: bool,
        json: bool,
        **options: Any,
    ) -> None:
        loaded = load(scenario, settings)
        origin = origin_of(scenario, settings, options)
        if "person" in options:
            kind = class_in(options["person"]) if options["person"] else None
            options["person"] = {"person": kind, "step_length": options.pop("step_length")}
        with ExitStack() as stack:
            scheduler = options.pop("scheduler", None)
            workers = stack.enter_context(executor(options.get("workers"), scheduler))
            offered = {"workers": workers, "out": out, "overwrite": overwrite}
            options |= {name: value for name, value in offered.items() if name in taken}
            if resumes:
                from .unfinished import keeping_pieces

                keeping = keeping_pieces(function.__name__, loaded, out, overwrite)
                options["pieces"] = stack.enter_context(keeping)
            deliver(
                lambda: function(loaded, **options), out, overwrite, json, origin, resumes=resumes
            )

    parameters = _command_parameters(taken)
    vars(run)["__signature__"] = Signature(parameters)
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return command(run)


def _command_parameters(taken: Mapping[str, Parameter]) -> list[Parameter]:
    """The function's own, followed by the shared options that it gets."""
    supplied = ("out", "overwrite", "person", "workers", "pieces")
    own = {name: parameter for name, parameter in taken.items() if name not in supplied}
    own["scenario"] = own["scenario"].replace(annotation=Source)
    shared: dict[str, Any] = {
        "settings": Settings,
        "out": Out,
        "overwrite": Overwrite,
        "json": Json,
    }
    if "person" in taken:
        shared |= {"person": PersonOption, "step_length": StepLength}
    if "workers" in taken:
        shared["workers"] = Workers
        if taken["workers"].annotation is Cluster:
            shared["scheduler"] = Scheduler
    parameters = list(own.values())
    for name, kind in shared.items():
        default = False if kind in (Overwrite, Json) else None
        parameters.append(Parameter(name, Parameter.KEYWORD_ONLY, annotation=kind, default=default))
    return parameters


def origin_of(
    scenario: str = "", settings: list[str] | None = None, options: Mapping[str, Any] | None = None
) -> "Origin":
    """What was typed, so that the next step can be given as a whole command."""
    from ..report.next_step import Origin

    given, person = options or {}, list[str]()
    for name in ("person", "step_length"):
        if given.get(name) is not None:
            person += [f"--{name.replace('_', '-')}", str(given[name])]
    return Origin(
        scenario, settings or (), person, str(given.get("draws") or ""), typed=sys.argv[1:]
    )


def load(source: str, settings: list[str] | None) -> "Scenario":
    from ..report.folder import is_unfinished
    from ..scenario.scenario import Scenario

    try:
        scenario = Scenario(source, **dict(map(parse_setting, settings or ())))
    except InputError as error:
        if not is_unfinished(Path(source)):
            raise
        raise InputError(
            f"{error} {source} holds an unfinished experiment or calibration, which has no result to repeat yet. "
            "To carry on with it, run the command that began it."
        ) from None
    for note in scenario.notes:
        print(f"Note: {note}", file=sys.stderr)
    return scenario


def class_in(place: str) -> type:
    """The one way in which the command line runs a user's code. Its errors keep their traceback."""
    file, _, name = place.rpartition(":")
    if not (file.endswith(".py") and name.isidentifier()):
        raise InputError(f"--person {place}: write FILE.py:CLASS, as in agents.py:Careful.")
    if not (path := Path(file).expanduser()).is_file():
        raise InputError(f"--person: there is no file {file}.")
    sys.path.append(str(path.absolute().parent))  # It may import its neighbours.
    is_taken = path.stem in sys.modules or path.stem in sys.stdlib_module_names
    module = ModuleType(f"{path.stem}_" if is_taken else path.stem)
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    exec(compile(path.read_bytes(), path, "exec"), vars(module))
    classes = {key: value for key, value in vars(module).items() if isinstance(value, type)}
    if name not in classes:
        raise InputError(f"--person: in {file}: {unknown_name('class', name, classes)}")
    return classes[name]


def parse_setting(setting: str) -> tuple[str, Any]:
    """The value is read as in a scenario file. What is not TOML is text, and `none` unsets."""
    key, equals, text = (part.strip() for part in setting.partition("="))
    if not equals or not key:
        raise InputError(f"--set {setting}: write section.key=value, as in parameters.beta=8.")
    if key.rpartition(".")[2] in ("path", "delimiter") and text[:1] not in "'\"":
        return key, text
    if text.lower() in ("true", "false", "none"):
        return key, {"true": True, "false": False, "none": None}[text.lower()]
    try:
        return key, tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        pass
    try:
        return key, float(text)  # TOML refuses .5
    except ValueError:
        return key, text


@contextmanager
def executor(workers: int | None, scheduler: str | None) -> Iterator[Any]:
    """What to pass as ``workers``."""
    if scheduler is None:
        yield workers
        return
    from ..abm.ensembles.cluster import connect

    with connect(scheduler) as client:
        yield client


def numbers(text: str, option: str) -> list[float]:
    try:
        return [float(word) for word in names(text)]
    except ValueError:
        raise InputError(f"{option} {text}: write numbers with commas between them.") from None


def names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def pairs(entries: list[str] | None, option: str) -> dict[str, str]:
    """From entries written as NAME=VALUE."""
    split = [entry.partition("=") for entry in entries or ()]
    for name, equals, _ in split:
        if not equals:
            raise InputError(f"{option} {name}: write it as NAME=VALUE.")
    return {name.strip(): value.strip() for name, _, value in split}


def refuse_existing(file: Path, overwrite: bool) -> None:
    """It also refuses a file that could not be written."""
    from ..report.folder import check_file

    check_file(file)
    if file.exists() and not overwrite:
        raise InputError(f"{file} exists. Name another file, or pass --overwrite.")


def deliver(
    work: Callable[[], object],
    out: Path | None,
    overwrite: bool,
    as_json: bool,
    origin: "Origin | None" = None,
    silent: bool = False,
    resumes: bool = False,
) -> dict[str, Any]:
    """Check the folder, do the work, and show the result. Returns what --json prints."""
    from ..report.folder import check_folder, write_page
    from ..report.manifest import to_json
    from ..report.page import page_of
    from ..report.plain_text import page_text

    if out:
        check_folder(out, overwrite, resumes)
    page = page_of(work())
    # Show it before saving, so that a full disk does not cost the answer.
    told: tuple[str, ...] = ()
    if page.scenario and page.command != "sweep":
        told = page.scenario.notes  # They were printed when it was loaded.
    notes = [note for note in page.notes if note not in told or isinstance(note, Caution)]
    shown = replace(page, notes=notes)
    if not as_json:
        print(page_text(shown, replace(origin or origin_of(), folder=str(out or ""))))
    else:
        for remark in shown.remarks:
            print(remark, file=sys.stderr)
        if not silent:
            print(to_json(page.data))
    if out:
        check_folder(out, overwrite, resumes)  # It may have been filled meanwhile.
        report = write_page(page, out)
        announce(report, as_json)
    return page.data


def announce(report: Path, as_json: bool) -> None:
    if as_json:
        print(f"Report: {report.absolute()}", file=sys.stderr)
    else:
        print(f"\nReport: {report.absolute()}")
