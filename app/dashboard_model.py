"""The model behind the dashboard."""

from collections import Counter

from ..abm.agents.model import SyphilisModel
from ..report import words
from ..report.notation import stage_names
from ..scenario.scenario import Scenario
from ..support.errors import InputError
from .dashboard_advice import advice
from .dashboard_controls import read_controls, starting_controls
from .dashboard_scenario import configured

_Value = float | str | None


class DashboardModel(SyphilisModel):
    """Subclasses set ``base``. Mesa makes the model afresh from the controls at each reset."""

    base: Scenario

    def __init__(
        self,
        model: str | None = None,
        network: str | None = None,
        people: _Value = None,
        degree: _Value = None,
        transmission: _Value = None,
        treatment: _Value = None,
        education: _Value = None,
        rng: _Value = None,
    ) -> None:
        values = {"model": model, "network": network, "people": people, "degree": degree}
        values |= {"transmission": transmission, "treatment": treatment, "education": education}
        controls, self.problem = None, ""
        try:
            controls = read_controls(self.base, values | {"rng": rng})
            self.shown, self.notes = configured(self.base, controls)
            super().__init__(self.shown, rng=controls.rng)
        except InputError as error:
            said = advice(self.base, controls, error) if controls else error
            self.problem = f"{said} The scenario is shown as it was given."
            self.shown, self.notes = configured(self.base, starting_controls(self.base))
            super().__init__(self.shown, rng=self.base.seed)

    def line_of_counts(self) -> str:
        names, totals = stage_names(self.shown.model), Counter[str]()
        for name, count in self.counts.items():
            totals[names.get(name, name)] += count
        counts = " · ".join(f"{name} {count:,}" for name, count in totals.items())
        return f"At {words.span(self.shown, self.now)}: {counts}"
