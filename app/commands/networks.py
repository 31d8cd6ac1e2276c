"""The commands for networks and for experiments on them."""

from pathlib import Path
from typing import Annotated

import typer

import syphsim

from ..options import (
    Cluster,
    Overwrite,
    analysis,
    refuse_existing,
)


@analysis
def network(
    scenario: "syphsim.Scenario",
    graphml: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Export the starting network.")
    ] = None,
    overwrite: Overwrite = False,
) -> object:
    """Run the network without disease, and show target against achieved."""
    from ...abm.diagnosis import start_of
    from ...scenario.standalone import write_graphml

    refuse_existing(graphml, overwrite)
    result = syphsim.network(scenario)
    if graphml:
        graphml.parent.mkdir(parents=True, exist_ok=True)
        write_graphml(start_of(result), graphml)
    return result


@analysis
def experiment(scenario: "syphsim.Scenario", workers: Cluster = None) -> object:
    """Run the scenario's arms against it, and count the infections averted."""
    return syphsim.experiment(scenario, workers=workers, progress=True)


@analysis
def trace(
    scenario: "syphsim.Scenario",
    replicate: Annotated[int, typer.Option(min=0, help="Which run of the ensemble.")] = 0,
) -> object:
    """Log one run's events, and find who infected whom."""
    return syphsim.trace(scenario, replicate)
