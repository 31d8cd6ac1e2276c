"""A model in other tools' formats: SBML and LaTeX."""

import warnings

import numpy as np

from ..ode.integrate import after_pulse
from ..scenario.parts import AT_START, Remarks, remarks
from ..scenario.scenario import Scenario, ScenarioLike, as_scenario
from ..support.errors import unknown_name
from .export_latex import latex
from .export_sbml import sbml

FORMATS = ("sbml", "latex")


def export(scenario: ScenarioLike, format: str = "sbml") -> str:
    """Write the scenario's well-mixed model, with its parameters and start.

    Rates that vary keep their expressions. Programmes and timed changes are as they are at time 0.
    Whatever is left out is named in the text itself, and in a warning.

    Parameters
    ----------
    scenario : Scenario, path, name or dict
        The scenario, or anything that `Scenario` takes.
    format : {"sbml", "latex"}
        SBML needs the `sbml` extra.

    Returns
    -------
    str
        The text of the file. Write it as UTF-8.

    Examples
    --------
    >>> "align*" in syphsim.export("andrawus", "latex")
    True
    """
    text, said = exported(as_scenario(scenario), format)
    if said["left_out"]:
        warnings.warn(said["notes"][-1], stacklevel=2)
    return text


def exported(scenario: Scenario, format: str) -> tuple[str, Remarks]:
    if format not in FORMATS:
        raise unknown_name("format", format, FORMATS)
    said = remarks(scenario, AT_START | {"variation", "first imports"}, subject="The export leaves")
    model, caveat = scenario.model, said["notes"][-1] if said["left_out"] else ""
    if fixed := sorted(scenario.ode_network_parameters):
        note = (
            f"The network's numbers are fixed in the exported rates, so no change of {', '.join(fixed)} "
            "acts through the network there."
        )
        said["notes"], caveat = (*said["notes"], note), f"{caveat} {note}"
    start = np.append(model.initial, np.zeros(model.flow_count))
    for pulse in scenario.timeline.phases[0].pulses:
        start = after_pulse(model, pulse, start)
    counts = start[: len(model.names)]
    return sbml(model, counts, caveat) if format == "sbml" else latex(model, counts, caveat), said
