"""What the report of a sweep of experiments shows."""

import syphsim
from builders import run, sis, summary_of
from syphsim.report.next_step import Origin
from syphsim.report.sweep_folder import write_sweep_report


def study_of(arms, grid, **more):
    scenario = {"model": sis(100, 20, 2), "run": run(1, 3, 20), "arms": arms} | more
    return {"scenario": scenario, "run": "experiment", "max_seconds": 0, "grid": grid}


def test_a_figure_names_its_outcome_and_what_the_ode_sees_only_in_part(tmp_path):
    arms = {"aimed": {"screening": {"rate": 1, "target": "degree"}}}
    network = {"kind": "scale-free", "degree": 4}
    study = study_of(arms, {"arms.aimed.screening.rate": [1, 2]}, network=network)
    result = syphsim.sweep(study, tmp_path, workers=1)
    assert result.results["left_out_ode"].notna().tolist() == [False, True] * 2
    write_sweep_report(result, csv=False, origin=Origin())
    agents, ode = (
        (tmp_path / "figures" / name).read_text() for name in ("averted.svg", "averted_ode.svg")
    )
    assert "infection, among the agents" in agents and "left out in part" not in agents
    assert "infection, by the ODE" in ode and "aimed (left out in part)" in ode


def test_a_caution_at_a_later_point_reaches_the_summary(tmp_path):
    # So rare a test changes hardly any run.
    study = study_of({"test": {"screening": {"rate": 1}}}, {"arms.test.screening.rate": [3, 1e-9]})
    result = syphsim.sweep(study, tmp_path, workers=1)
    assert result.results["cautions"].notna().tolist() == [False, False, True, True]
    assert "Warning: At 1 point, the intervals may not cover" in " ".join(summary_of(result))


def test_the_figures_of_an_outcome_go_with_it(tmp_path):
    arms, grid = {"test": {"screening": {"rate": 1}}}, {"arms.test.screening.rate": [1]}
    with_two = study_of(arms, grid, experiment={"also": ["time:I"]})
    write_sweep_report(syphsim.sweep(with_two, tmp_path, workers=1), csv=False, origin=Origin())
    assert (tmp_path / "figures" / "averted-2.svg").exists()
    (tmp_path / "figures" / "mine.svg").touch()
    write_sweep_report(
        syphsim.sweep(study_of(arms, grid), tmp_path, workers=1), csv=False, origin=Origin()
    )
    left = {path.stem for path in (tmp_path / "figures").iterdir()}
    assert left == {"averted", "averted_ode", "mine"}
