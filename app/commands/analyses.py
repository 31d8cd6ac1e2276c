"""The commands that do what the papers do."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

import syphsim

from ...support.errors import InputError
from ..options import Json, Out, Overwrite, Settings, Source, Workers, deliver, load, names, pairs


def analyze(
    scenario: Source,
    settings: Settings = None,
    out: Out = None,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Find R0, its elasticities, the equilibria and their stability."""
    loaded = load(scenario, settings)
    deliver(lambda: syphsim.analyze(loaded), out, overwrite, json)


def bifurcation(
    scenario: Source,
    parameter: Annotated[str, typer.Option(metavar="NAME", help="The parameter to vary.")],
    range: Annotated[tuple[float, float], typer.Option(metavar="LOW HIGH", help="Its range.")],
    settings: Settings = None,
    out: Out = None,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Follow the equilibria as one parameter changes."""
    loaded = load(scenario, settings)
    deliver(lambda: syphsim.bifurcation(loaded, parameter, range), out, overwrite, json)


def sensitivity(
    scenario: Source,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME[=LAW]",
            help="As in 'beta=uniform(4,8)', 'normal(6,1)' or 'gamma(mean=6,sd=1)'. Bare names, "
            "and by default all, are uniform within 20%. May be repeated.",
        ),
    ] = None,
    outcome: Annotated[
        str, typer.Option(help="R0, died_out, or final:X, peak:X or peak_time:X for a quantity X.")
    ] = "R0",
    agents: Annotated[
        bool, typer.Option("--agents", help="Measure the agents, not the ODE.")
    ] = False,
    method: Annotated[str, typer.Option(help="prcc or sobol.")] = "prcc",
    samples: Annotated[int, typer.Option(help="How many sets of parameters.")] = 1000,
    contour: Annotated[
        str | None, typer.Option(metavar="A,B", help="Map R0 over these two.")
    ] = None,
    settings: Settings = None,
    out: Out = None,
    overwrite: Overwrite = False,
    workers: Workers = None,
    json: Json = False,
) -> None:
    """Rank the parameters by their effect on an outcome."""
    loaded = load(scenario, settings)
    laws: dict[str, str | None] = {}
    for entry in vary or ():
        laws |= pairs([entry], "--vary") if "=" in entry else dict.fromkeys(names(entry))
    options: dict[str, Any] = {
        "outcome": outcome,
        "agents": agents,
        "method": method,
        "samples": samples,
    }
    options |= {"contour": contour and names(contour), "workers": workers, "progress": True}
    deliver(lambda: syphsim.sensitivity(loaded, laws or None, **options), out, overwrite, json)


def _text(help: str) -> Any:
    return typer.Option(help=help, show_default=False)


def fit(
    scenario: Source,
    data: Annotated[
        str, typer.Option(metavar="FILE", help="A table, or the bundled china-annual.")
    ],
    time: Annotated[str, typer.Option(metavar="COLUMN", help="By name, or by number from 1.")],
    value: Annotated[str, typer.Option(metavar="COLUMN", help="The counts.")],
    observe: Annotated[
        str, typer.Option(metavar="NAME", help="The compartment or tag they count.")
    ],
    estimate: Annotated[
        str, typer.Option(metavar="A,B", help="Parameters, or initial.X for a start.")
    ],
    bounds: Annotated[
        list[str] | None, typer.Option(metavar="NAME=LOW,HIGH", help="May be repeated.")
    ] = None,
    likelihood: Annotated[
        str, typer.Option(help="least-squares, poisson or negative-binomial.")
    ] = "least-squares",
    counts: Annotated[
        str,
        typer.Option(
            help="per-period, cumulative (they are running totals) or accumulate (make them so)."
        ),
    ] = "per-period",
    starts: Annotated[int, typer.Option(help="How many searches to run.")] = 5,
    where: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN=VALUE", help="Keep these rows. May be repeated."),
    ] = None,
    since: Annotated[str | None, _text("The first time to use.")] = None,
    until: Annotated[str | None, _text("The last time to use.")] = None,
    time_unit: Annotated[
        str | None, _text("day, week, month, quarter or year, for plain numbers.")
    ] = None,
    header: Annotated[
        bool | None, typer.Option("--header/--no-header", help="Whether there is one.")
    ] = None,
    day_first: Annotated[
        bool | None, typer.Option("--day-first/--month-first", help="For dates.")
    ] = None,
    decimal: Annotated[str | None, _text("The decimal mark: . or ,")] = None,
    delimiter: Annotated[str | None, _text("The character between columns.")] = None,
    encoding: Annotated[str | None, _text("Such as cp1252.")] = None,
    sheet: Annotated[str | None, _text("The sheet of a workbook.")] = None,
    settings: Settings = None,
    out: Out = None,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Fit the ODE to case counts. With --out, write a scenario that holds the estimates."""
    loaded = load(scenario, settings)
    unknowns: dict[str, Any] = dict.fromkeys(names(estimate))
    for name, text in pairs(bounds, "--bounds").items():
        if name not in unknowns:
            raise InputError(f"--bounds names {name!r}, which is not in --estimate.")
        try:
            unknowns[name] = [float(each) for each in text.split(",")]
        except ValueError:
            raise InputError(f"--bounds {name}={text}: write NAME=LOW,HIGH.") from None

    def work() -> object:
        return syphsim.fit(
            loaded,
            data,
            time=time,
            value=value,
            observe=observe,
            estimate=unknowns,
            likelihood=likelihood,
            counts=counts,
            starts=starts,
            where=pairs(where, "--where"),
            since=since,
            until=until,
            time_unit=time_unit,
            header=header,
            day_first=day_first,
            decimal=decimal,
            delimiter=delimiter,
            encoding=encoding,
            sheet=sheet,
        )

    deliver(work, out, overwrite, json)


def reproduce(
    paper: Annotated[str | None, typer.Argument(help="One paper. All five, by default.")] = None,
    out: Out = None,
    overwrite: Overwrite = False,
    workers: Workers = None,
    json: Json = False,
) -> None:
    """Redraw a paper's figures and check its claims. Reports go to results/ unless --out is given."""
    from ...experiments.reproduce import PAPERS
    from ...report.folder import check_folder, unused_folder
    from ...report.manifest import to_json

    folder = out or unused_folder(Path("results") / (paper or "papers"))
    check_folder(folder, overwrite)
    if paper:
        deliver(
            lambda: syphsim.reproduce(paper, workers=workers, progress=True),
            folder,
            overwrite,
            json,
        )
        return
    data = {}
    for each in PAPERS:
        print(f"\n== {each}", file=sys.stderr)
        result = syphsim.reproduce(each, workers=workers, progress=True)
        data[each] = deliver(lambda r=result: r, folder / each, overwrite, json, silent=json)  # type: ignore[misc]
    if json:
        print(to_json({"papers": data}))


COMMANDS = (analyze, bifurcation, sensitivity, fit, reproduce)
