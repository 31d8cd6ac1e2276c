"""The commands for networks and for experiments on them."""

from pathlib import Path
from typing import Annotated

import typer

import syphsim

from ..options import (
    Json,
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


def network(
    scenario: Source,
    graphml: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Export the starting network.")
    ] = None,
    settings: Settings = None,
    out: Out = None,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Run the network without disease, and show target against achieved."""
    from ...scenario.standalone import write_graphml

    loaded = load(scenario, settings)
    refuse_existing(graphml, overwrite)

    def work() -> object:
        result = syphsim.network(loaded)
        if graphml:
            graphml.parent.mkdir(parents=True, exist_ok=True)
            write_graphml(result._start, graphml)
        return result

    deliver(work, out, overwrite, json)


def experiment(
    scenario: Source,
    settings: Settings = None,
    out: Out = None,
    overwrite: Overwrite = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    json: Json = False,
) -> None:
    """Run the scenario's arms against it, and count the infections averted."""
    loaded = load(scenario, settings)
    with executor(workers, scheduler) as cores:
        deliver(
            lambda: syphsim.experiment(loaded, workers=cores, progress=True), out, overwrite, json
        )


def trace(
    scenario: Source,
    replicate: Annotated[int, typer.Option(min=0, help="Which run of the ensemble.")] = 0,
    settings: Settings = None,
    out: Out = None,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Log one run's events, and find who infected whom."""
    loaded = load(scenario, settings)
    deliver(lambda: syphsim.trace(loaded, replicate), out, overwrite, json)


COMMANDS = (network, experiment, trace)
