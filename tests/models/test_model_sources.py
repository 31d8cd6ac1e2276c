"""Where a model may come from."""

import pytest

from builders import sis
from syphsim import InputError, Scenario, analyze


def test_a_long_chain_of_models_is_no_circle(tmp_path):
    (tmp_path / "0.toml").write_text('extends = "vynnycky"')
    for number in range(1, 60):
        text = f'extends = "{number - 1}.toml"\nparameters.x_{number} = {number}'
        (tmp_path / f"{number}.toml").write_text(text)
    values = Scenario(tmp_path / "59.toml").model.values
    assert (values["g"], values["x_1"], values["x_59"]) == (6, 1, 59)


def test_a_circle_is_named_however_its_paths_are_spelt(tmp_path):
    (tmp_path / "inner").mkdir()
    (tmp_path / "a.toml").write_text('extends = "inner/b.toml"')
    (tmp_path / "inner" / "b.toml").write_text('extends = "../a.toml"')
    with pytest.raises(InputError, match=r"circle: b\.toml -> a\.toml -> b\.toml"):
        Scenario(tmp_path / "a.toml")


def test_a_models_tables_stand_for_a_scenario():
    tables = sis(100, 1, {"value": 2, "description": "contact rate"})
    assert analyze(tables).R0 == pytest.approx(2)
    scenario = Scenario(tables, population=500, parameters={"beta": 3})
    assert scenario.population == 500 and analyze(scenario).R0 == pytest.approx(3)
    assert Scenario({"extends": "syphilis", "parameters": {"c": 3}}).model.values["c"] == 3
