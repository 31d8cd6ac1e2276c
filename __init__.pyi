from .abm.agents.model import SyphilisModel as SyphilisModel
from .abm.agents.person import Event as Event
from .abm.agents.person import Person as Person
from .abm.diagnosis import network as network
from .abm.ensembles.ensemble import simulate as simulate
from .abm.saved.run import Run as Run
from .abm.trace import trace as trace
from .app.components import curves_component as curves_component
from .app.components import network_component as network_component
from .compare.comparison import compare as compare
from .compare.explanation import explain as explain
from .experiments.arms import experiment as experiment
from .experiments.convergence import convergence as convergence
from .experiments.fitting.fit import fit as fit
from .experiments.reproduce import reproduce as reproduce
from .experiments.sensitivity import sensitivity as sensitivity
from .experiments.sweeps.runner import sweep as sweep
from .experiments.validity import validity_map as validity_map
from .extinction.study import extinction as extinction
from .ode.analysis import analyze as analyze
from .ode.bifurcation import bifurcation as bifurcation
from .ode.solution import solve as solve
from .report.export import export as export
from .report.folder import save as save
from .scenario.scenario import Scenario as Scenario
from .support.errors import InputError as InputError

__version__: str
