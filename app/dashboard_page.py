"""The page that Solara serves. It finds its scenario in the environment."""

import json
import os

import solara
from mesa.visualization import SolaraViz
from mesa.visualization.utils import update_counter

from syphsim.abm.agents.playing import held_still
from syphsim.app.components import curves_component, groups_component, network_component
from syphsim.app.dashboard import REQUEST, starting_scenario
from syphsim.app.dashboard_controls import model_params
from syphsim.app.dashboard_model import DashboardModel
from syphsim.report import words

# The pictures share the window's width, and each slider's value stays in sight.
_STYLE = """
.syphsim-pictures { display: grid; grid-template-columns: repeat(auto-fit, minmax(380px, 1fr)); gap: 8px; }
.syphsim-pictures img { width: 100%; max-width: 760px; }
.v-slider__thumb-label-container { display: block !important; }
.v-input__slider { padding-top: 16px; }
.v-slider__thumb-label {
    transform: translate(-50%, -10px) !important; border-radius: 4px !important; height: 18px !important;
    width: auto !important; min-width: 32px; padding: 0 3px;
}
.v-slider__thumb-label > * { transform: none !important; }
"""


class Town(DashboardModel):
    base = starting_scenario(*json.loads(os.environ[REQUEST]))


_CONTROLS = model_params(Town.base)


@solara.component
def Status(model: DashboardModel) -> None:
    update_counter.get()
    with held_still(model):
        counts = model.line_of_counts()
    with solara.Column():
        if model.problem:
            solara.Text(model.problem, style="color: #D55E00; font-weight: bold")
        if model.notes:
            solara.Text(
                " ".join(model.notes), classes=["syphsim-notes"], style="font-style: italic"
            )
        solara.Text(f"{words.setting(model.shown)}. Reset applies the controls.")
        solara.Text(counts, classes=["syphsim-counts"])


@solara.component
def Everything(model: DashboardModel) -> None:
    pictures = [network_component(model), curves_component(model)]
    if model.shown.model.groups.groupings:
        pictures.append(groups_component(model))
    solara.Column([Status(model), solara.Div(pictures, classes=["syphsim-pictures"])])


@solara.component
def Page() -> None:
    # One model per visitor.
    first = solara.use_memo(Town, [])
    model: solara.Reactive[Town] = solara.use_reactive(first)
    solara.Title("syphsim")
    solara.Style(_STYLE)
    # Mesa gives the controls. Its own view would put the pictures in a grid of fixed size, under a tab.
    SolaraViz(model, components=[], model_params=_CONTROLS, name="syphsim")
    Everything(model.value)
