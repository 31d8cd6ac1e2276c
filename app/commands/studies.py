"""The commands that run ensembles."""

import sys
from pathlib import Path
from typing import Annotated

import typer

import syphsim

from ..options import (
    Cluster,
    Json,
    Level,
    OwnAgents,
    Scheduler,
    Settings,
    Workers,
    analysis,
    announce,
    command,
    deliver,
    executor,
    numbers,
    origin_of,
    pairs,
    parse_setting,
)

Draws = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Run over a table of draws, or a folder of calibrate."),
]


@analysis
def compare(
    scenario: "syphsim.Scenario",
    person: OwnAgents,
    level: Level = "ode",
    draws: Draws = None,
    workers: Cluster = None,
) -> object:
    """Run the agents against the ODE, and say whether they agree."""
    return syphsim.compare(
        scenario, **person, level=level, draws=draws, workers=workers, progress=True
    )


@analysis
def simulate(scenario: "syphsim.Scenario", person: OwnAgents, workers: Cluster = None) -> object:
    """Run an ensemble of the agents."""
    return syphsim.simulate(scenario, **person, workers=workers, progress=True)


@analysis
def extinction(
    scenario: "syphsim.Scenario",
    person: OwnAgents,
    rare: Annotated[
        bool, typer.Option("--rare", help="Estimate a small chance by splitting.")
    ] = False,
    particles: Annotated[int | None, typer.Option(help="--rare: runs per batch.")] = None,
    exact: Annotated[
        bool | None,
        typer.Option("--exact/--no-exact", help="Insist on the master equation, or skip it."),
    ] = None,
    takeoff: Annotated[
        int | None, typer.Option(help="The carriers at which a run has taken off.")
    ] = None,
    follow: Annotated[int | None, typer.Option(help="How many such runs go on to the end.")] = None,
    community_size: Annotated[
        bool,
        typer.Option("--community-size", help="Find the population with even odds of lasting."),
    ] = False,
    from_endemic: Annotated[
        bool, typer.Option("--from-endemic", help="Start those at the endemic state.")
    ] = False,
    least: Annotated[
        str | None, typer.Option(metavar="PARAMETER", help="Find its value that eliminates.")
    ] = None,
    chance: Annotated[float, typer.Option(help="--least: the chance of elimination wanted.")] = 0.9,
    within: Annotated[
        tuple[float, float] | None,
        typer.Option("--range", metavar="LOW HIGH", help="--least: where to look."),
    ] = None,
    bistability: Annotated[
        bool, typer.Option("--bistability", help="Vary the size of the introduction.")
    ] = False,
    draws: Draws = None,
    workers: Workers = None,
) -> object:
    """Find how likely the infection is to die out, and how soon."""
    return syphsim.extinction(**locals() | person, progress=True)


@analysis
def explain(
    scenario: "syphsim.Scenario",
    max_seconds: Annotated[
        float, typer.Option(min=0, help="The longest to spend on the graph equations.")
    ] = 60,
    workers: Cluster = None,
) -> object:
    """Split the gap between the agents and the ODE into its causes."""
    return syphsim.explain(scenario, max_seconds=max_seconds, workers=workers, progress=True)


@analysis
def validity_map(
    scenario: "syphsim.Scenario",
    axis: Annotated[
        list[str],
        typer.Option(
            metavar="NAME=A,B,...", help="Give two of population, degree, spread, duration and R0."
        ),
    ],
    level: Level = "ode",
    workers: Cluster = None,
) -> object:
    """Map the verdict over two features of the scenario."""
    axes = {name: numbers(text, "--axis") for name, text in pairs(axis, "--axis").items()}
    return syphsim.validity_map(scenario, axes, level=level, workers=workers, progress=True)


@analysis
def convergence(
    scenario: "syphsim.Scenario",
    populations: Annotated[
        str, typer.Option(metavar="A,B,...", help="The sizes to run.")
    ] = "3000,10000,30000,100000",
    workers: Cluster = None,
) -> object:
    """Measure how a run's error falls as the population grows."""
    sizes = numbers(populations, "--populations")
    return syphsim.convergence(scenario, sizes, workers=workers, progress=True)


@command
def sweep(
    study: Annotated[Path, typer.Argument(help="A study file.", show_default=False)],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The study's folder. By default, results/ and its name."),
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Only give the size and the likely time.")
    ] = False,
    rerun_old: Annotated[
        bool, typer.Option("--rerun-old", help="Run again the pieces of other releases.")
    ] = False,
    csv: Annotated[bool, typer.Option("--csv", help="Write CSV as well as Parquet.")] = False,
    settings: Settings = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    json: Json = False,
) -> None:
    """Run a study over many scenarios. The same command carries on after an interruption."""
    from ...experiments.sweeps.folder import study_store
    from ...experiments.sweeps.results import Sweep
    from ...report.sweep_folder import write_sweep_report

    folder = out or Path("results") / study.stem
    changes = dict(map(parse_setting, settings or ()))
    with executor(workers, scheduler) as cores:
        try:
            result = syphsim.sweep(
                study,
                folder,
                settings=changes,
                dry_run=dry_run,
                rerun_old=rerun_old,
                workers=cores,
                progress=True,
            )
        except KeyboardInterrupt:
            if not dry_run and study_store(folder).names():
                advice = "Run the same command to carry on."
                print(f"The finished pieces are kept in {folder}. {advice}", file=sys.stderr)
            raise
    deliver(lambda: result, None, False, json)
    if isinstance(result, Sweep):
        announce(write_sweep_report(result, csv, origin_of()), json)
        if result.failures:
            raise typer.Exit(1)
