"""Next steps that several pages suggest."""

from ...scenario.scenario import Scenario
from ..next_step import NextStep

# The agents carry out every event, so a national model is tried at this size first.
_QUICK_POPULATION = 100_000


def to_the_agents(scenario: Scenario, level: str = "ode", is_fitted: bool = False) -> NextStep:
    purpose, settings = "see whether the agents follow these equations", {}
    is_given = scenario.network and scenario.network.given
    if scenario.population > 10 * _QUICK_POPULATION and not (is_given or scenario.settings.initial):
        purpose += ", at a size that runs quickly"
        settings["population"] = _QUICK_POPULATION
    return NextStep(purpose, "compare", {"level": level}, settings, needs_the_result=is_fitted)


def to_one_run() -> NextStep:
    return NextStep("see who infected whom in one run", "trace")
