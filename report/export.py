"""A model in other tools' formats: SBML and LaTeX."""

from ..scenario.scenario import ScenarioLike, as_scenario
from ..support.errors import unknown_name
from .export_latex import latex
from .export_sbml import sbml

FORMATS = ("sbml", "latex")


def export(scenario: ScenarioLike, format: str = "sbml") -> str:
    """Write the scenario's well-mixed model, with its parameters and start.

    Rates that vary keep their expressions. Programmes and timed changes are as they are at time 0.

    Parameters
    ----------
    scenario : Scenario, path, name or dict
        The scenario, or anything that `Scenario` takes.
    format : {"sbml", "latex"}
        SBML needs the `sbml` extra.

    Returns
    -------
    str
        The text of the file.

    Examples
    --------
    >>> "align*" in syphsim.export("andrawus", "latex")
    True
    """
    if format not in FORMATS:
        raise unknown_name("format", format, FORMATS)
    model = as_scenario(scenario).model
    return sbml(model) if format == "sbml" else latex(model)
