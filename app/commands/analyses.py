"""The commands that do what the papers do."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

import syphsim

from ..options import (
    Json,
    Level,
    Out,
    Overwrite,
    Workers,
    analysis,
    command,
    deliver,
    names,
    pairs,
)


@analysis
def solve(
    scenario: "syphsim.Scenario",
    level: Level = "ode",
    method: Annotated[
        str, typer.Option(help="scipy, or dtm: the differential transform.")
    ] = "scipy",
    order: Annotated[int | None, typer.Option(help="dtm: the highest power in the series.")] = None,
    step: Annotated[float | None, typer.Option(help="dtm: a fixed step length.")] = None,
    workers: int | None = None,
) -> object:
    """Solve the ODE."""
    return syphsim.solve(
        scenario, level=level, method=method, order=order, step=step, workers=workers
    )


@analysis
def analyze(scenario: "syphsim.Scenario") -> object:
    """Find R0, its elasticities, the equilibria and their stability."""
    return syphsim.analyze(scenario)


@analysis
def bifurcation(
    scenario: "syphsim.Scenario",
    parameter: Annotated[str, typer.Option(metavar="NAME", help="The parameter to vary.")],
    range: Annotated[tuple[float, float], typer.Option(metavar="LOW HIGH", help="Its range.")],
) -> object:
    """Follow the equilibria as one parameter changes."""
    return syphsim.bifurcation(scenario, parameter, range)


@analysis
def sensitivity(
    scenario: "syphsim.Scenario",
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME[=LAW]",
            help="As in 'beta=uniform(4,8)', 'normal(6,1)' or 'gamma(mean=6,sd=1)'. A bare name, "
            "and by default every parameter, has the model's law or range, or else is uniform within 20%. "
            "May be repeated.",
        ),
    ] = None,
    outcome: Annotated[
        str,
        typer.Option(help="R0, died_out, or a measure, as in peak:X, share:X@3 or infection@2..5."),
    ] = "R0",
    level: Level = "ode",
    agents: Annotated[
        bool, typer.Option("--agents", help="Measure the agents, not the ODE.")
    ] = False,
    method: Annotated[str, typer.Option(help="prcc or sobol.")] = "prcc",
    samples: Annotated[int, typer.Option(help="How many sets of parameters.")] = 1000,
    contour: Annotated[
        str | None, typer.Option(metavar="A,B", help="Map R0 over these two.")
    ] = None,
    workers: Workers = None,
) -> object:
    """Rank the parameters by their effect on an outcome."""
    laws: dict[str, str | None] = {}
    for entry in vary or ():
        laws |= pairs([entry], "--vary") if "=" in entry else dict.fromkeys(names(entry))
    options: dict[str, Any] = {
        "outcome": outcome,
        "agents": agents,
        "method": method,
        "level": level,
    }
    options |= {"samples": samples, "contour": contour and names(contour), "workers": workers}
    return syphsim.sensitivity(scenario, laws or None, progress=True, **options)


@command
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
