import pytest
from matplotlib.figure import Figure

import syphsim
from builders import run, sis

SMALL = syphsim.Scenario({"model": sis(60, 6, 2) | {"name": "<b>"}, "run": run(3, 7, 6)})
LINKED = syphsim.Scenario(SMALL, network={"kind": "regular", "degree": 4})
DATA = syphsim.solve(SMALL).counts.reset_index()
RESULTS = {
    "solve": lambda _: syphsim.solve(SMALL),
    "simulate": lambda _: syphsim.simulate(SMALL),
    "compare": lambda _: syphsim.compare(LINKED, level="pairwise"),
    "analyze": lambda _: syphsim.analyze(SMALL),
    "bifurcation": lambda _: syphsim.bifurcation(SMALL, "beta", (0, 3)),
    "sensitivity": lambda _: syphsim.sensitivity(SMALL, method="sobol", samples=8),
    "fit": lambda _: syphsim.fit(
        SMALL, DATA, time="time", value="I", observe="I", estimate=["beta"], starts=1
    ),
    "network": lambda _: syphsim.network(LINKED),
    "trace": lambda _: syphsim.trace(LINKED),
    "experiment": lambda _: syphsim.experiment(SMALL, {"more": {"parameters.gamma": 2}}),
    "extinction": lambda _: syphsim.extinction(SMALL),
    "explain": lambda _: syphsim.explain(SMALL),
    "validity_map": lambda _: syphsim.validity_map(
        LINKED, {"spread": [0.5], "duration": [1, float("inf")]}
    ),
    "convergence": lambda _: syphsim.convergence(SMALL, [50, 100]),
    "sweep": lambda folder: syphsim.sweep(
        {"scenario": SMALL, "grid": {"parameters.beta": [1, 2]}}, folder
    ),
}


@pytest.mark.parametrize("name", RESULTS)
def test_every_result_gives_a_table_a_plot_and_a_notebook_view(name, tmp_path):
    result, axes = RESULTS[name](tmp_path / "sweep"), Figure().add_subplot()
    table = result.to_pandas()
    assert len(table) > 0 and table.index.name is None
    assert result.plot(axes) is axes and axes.has_data() and axes.get_xlabel()
    shown = result._repr_html_()
    assert "<img" in shown and "<b>" not in shown


def test_a_plot_shows_the_quantity_asked_for():
    result = syphsim.solve(SMALL)
    (line,) = result.plot(Figure().add_subplot(), "treatment").lines
    assert list(line.get_ydata()) == list(result.flows["treatment"])
