"""Starting one replicate of a study, with the user's own agents if it has them."""

from ..engine.plan import Plan
from ..engine.simulation import Simulation


def new_replicate(plan: Plan, replicate: int, logged: bool = False) -> Simulation:
    if plan.scenario.settings.person:
        from ..agents.replicate import AgentReplicate  # Mesa is slow to import.

        return AgentReplicate(plan, replicate, logged)
    simulation = Simulation(plan, replicate, individuals=logged)
    if logged:
        simulation.keep_log()
    return simulation
