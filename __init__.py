"""Exact agent-based simulation of syphilis on partner networks, compared with ODE models.

The names in ``__all__`` are the public interface. Everything else may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .abm.agents.model import SyphilisModel
    from .abm.agents.person import Event, Person
    from .abm.diagnosis import network
    from .abm.ensembles.ensemble import simulate
    from .abm.saved.run import Run
    from .abm.trace import trace
    from .compare.comparison import compare
    from .compare.explanation import explain
    from .experiments.arms import experiment
    from .experiments.fitting.fit import fit
    from .experiments.reproduce import reproduce
    from .experiments.sensitivity import sensitivity
    from .experiments.sweeps.runner import sweep
    from .experiments.validity import convergence, validity_map
    from .extinction.study import extinction
    from .ode.analysis import analyze
    from .ode.bifurcation import bifurcation
    from .ode.solution import solve
    from .report.export import export
    from .report.folder import save
    from .scenario.scenario import Scenario
    from .support.errors import InputError

__version__ = "0.2.0"

__all__ = [
    "Event",
    "InputError",
    "Person",
    "Run",
    "Scenario",
    "SyphilisModel",
    "analyze",
    "bifurcation",
    "compare",
    "convergence",
    "experiment",
    "explain",
    "export",
    "extinction",
    "fit",
    "network",
    "reproduce",
    "save",
    "sensitivity",
    "simulate",
    "solve",
    "sweep",
    "trace",
    "validity_map",
]

# Imported on first use, so that the command line starts without Numba, Mesa or Matplotlib.
_HOMES = {
    "Event": "abm.agents.person",
    "InputError": "support.errors",
    "Person": "abm.agents.person",
    "Run": "abm.saved.run",
    "Scenario": "scenario.scenario",
    "SyphilisModel": "abm.agents.model",
    "analyze": "ode.analysis",
    "bifurcation": "ode.bifurcation",
    "compare": "compare.comparison",
    "convergence": "experiments.validity",
    "experiment": "experiments.arms",
    "explain": "compare.explanation",
    "export": "report.export",
    "extinction": "extinction.study",
    "fit": "experiments.fitting.fit",
    "network": "abm.diagnosis",
    "reproduce": "experiments.reproduce",
    "save": "report.folder",
    "sensitivity": "experiments.sensitivity",
    "simulate": "abm.ensembles.ensemble",
    "solve": "ode.solution",
    "sweep": "experiments.sweeps.runner",
    "trace": "abm.trace",
    "validity_map": "experiments.validity",
}

# Python binds a subpackage to its parent on first import. Get that over with, so that
# `syphsim.compare` is always the function.
import_module(".compare", __name__)
globals().pop("compare", None)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
