"""Spells that were not seen to end, and exact means over a history."""

from pathlib import Path

import numpy as np
import pytest

from builders import model, move, run, sis, summary_of
from syphsim import InputError, Run, Scenario, network, save, simulate

STILL_GOING = Path(__file__).parents[1] / "cases" / "results" / "still-going.csv"


def on(path, disease=None, **more):
    settings = {"kind": "temporal", "path": path}
    return Scenario({"model": disease or sis(10, 1, 1)}, network=settings, **more)


def written(folder, text, **more):
    (folder / "spells.csv").write_text(text)
    return on(folder / "spells.csv", initial={"I": 1}, **more)


def measures(result):
    return result.targets.set_index("measure")


def test_spells_without_an_end_stand_at_the_end_and_do_not_count_as_ended():
    result = network(on(STILL_GOING))
    # 0.4 + 1 + 1 + 0.8 + 0.5 + 0.3 years, and two ends.
    assert list(measures(result).loc["duration", ["target", "achieved"]]) == pytest.approx([2, 2])
    assert result.drift["partnerships"].iloc[-1] == 4
    assert result.survival["all"].iloc[-1] == pytest.approx(2 / 3)
    said = " ".join(summary_of(simulate(on(STILL_GOING))))
    assert "from 0.6 to 0.8" in said and "3 new partnerships" in said


def test_after_the_record_nobody_has_a_partner_and_no_more_have_ended():
    scenario = on(STILL_GOING, run=run(2))
    assert measures(network(scenario)).loc["duration", "achieved"] == pytest.approx(2)
    said = " ".join(summary_of(simulate(scenario)))
    assert "from 0.6 to 0." in said and "nan" not in said


def test_a_result_folder_and_a_saved_run_keep_what_is_ongoing(tmp_path):
    original = network(on(STILL_GOING))
    save(original, tmp_path / "result")
    assert network(tmp_path / "result").targets.equals(original.targets)
    for time in (0.6, 1):
        Run(on(STILL_GOING)).advance_to(time).save(tmp_path / f"{time}.zip")
        assert network(Run.load(tmp_path / f"{time}.zip").scenario).targets.equals(original.targets)


@pytest.mark.parametrize(
    ("text", "duration", "standing"),
    [
        ("start,end,a,b\n0,1,x,y\n0,Inf,y,z\n1,4,x,z\n", 8 / 2, 1),
        ("start,end,a,b\n0,1,x,y\n0,ongoing,y,z\n1,4,x,z\n", 8 / 2, 1),
        # A spell that ends within an ongoing one of the same couple is part of it.
        ("start,end,a,b\n0,,x,y\n1,4,y,x\n0,2,y,z\n", 6, 1),
        # One was lost to sight at time 2.
        ("start,end,a,b,terminus.censored\n0,1,x,y,FALSE\n0,2,y,z,TRUE\n1,4,x,z,TRUE\n", 6, 1),
        # The last row says when the record ends.
        ("start,end,a,b\n0,1,x,y\n2,,y,z\n5,5,x,x\n", 4, 1),
        # The rounding of 2019.6 - 2018.4 does not end the record before the run.
        ("start,end,a,b\n2018.4,2019.6,x,y\n2018.4,,y,z\n", 2.4, 1),
    ],
)
def test_ways_to_say_that_a_spell_goes_on(tmp_path, text, duration, standing):
    scenario = written(tmp_path, text)
    result = network(Scenario(scenario, run=run(round(scenario.duration, 6))))
    assert measures(result).loc["duration", "achieved"] == pytest.approx(duration)
    assert result.drift["partnerships"].iloc[-1] == standing


@pytest.mark.parametrize(
    ("rows", "note"),
    [
        ("0,,x,y\n1,,y,z\n", "begin at the record's last moment"),
        ("0,,x,y\n1,,y,z\n2,2,x,x\n", "cannot tell how long they last"),
        ("0,2,x,y\n1,2,y,z\n", "2 spells end at the record's last moment"),
    ],
)
def test_what_a_record_cannot_tell_is_said(tmp_path, rows, note):
    assert note in " ".join(network(written(tmp_path, f"start,end,a,b\n{rows}")).notes)


def test_a_mark_of_censoring_is_true_or_false(tmp_path):
    with pytest.raises(InputError, match=r"line 2: terminus\.censored should be TRUE or FALSE"):
        written(tmp_path, "start,end,a,b,terminus.censored\n0,1,x,y,perhaps\n")


def test_means_over_time_count_spells_that_fall_between_any_looks(tmp_path):
    rows = "0,0.001,a,b\n0.5002,0.5004,a,c\n0.5003,0.5006,c,d\n0.9995,1,c,d\n"
    (tmp_path / "spells.csv").write_text(f"start,end,one,other\n{rows}")
    (tmp_path / "people.csv").write_text("id,risk\na,H\nb,H\nc,L\nd,L\n")
    disease = model("S I*", [move("S", "I", 1, by={"I": 1})], {"S": 3, "I": 1})
    files = {"path": tmp_path / "spells.csv", "attributes": tmp_path / "people.csv"}
    result = network(
        {
            "model": disease | {"groups": {"risk": ["H", "L"]}},
            "network": {"kind": "temporal"} | files,
        }
    )
    achieved = measures(result)["achieved"]
    assert achieved["mean_degree"] == pytest.approx(2 * 0.002 / 4)
    assert achieved["concurrency"] == pytest.approx(0.0001 / 4)
    assert achieved["single"] == pytest.approx(1 - (2 * 0.002 - 0.0001) / 4)
    # Over person-time, in a record of length 1: one couple for 0.0018, and a chain for 0.0001.
    mean, square = 0.001, (2 * 0.0018 + 6 * 0.0001) / 4
    assert achieved["degree_cv"] == pytest.approx(np.sqrt(square / mean**2 - 1))
    assert list(result.groups["achieved"]) == pytest.approx([0.0022 / 2, 0.0018 / 2])
    assert list(result.mixing["achieved"]) == pytest.approx([20 / 22, 2 / 22, 2 / 18, 16 / 18])
