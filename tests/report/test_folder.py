import json
import re

import networkx as nx
import pandas as pd
import pytest

from builders import run, sir
from syphsim import InputError, Scenario, compare, save, simulate, solve
from syphsim.report import render


def test_a_report_stands_alone_and_its_run_repeats_from_the_manifest(tmp_path):
    graph = nx.relabel_nodes(nx.karate_club_graph(), lambda node: ("member", 33 - node))
    graph.add_node(0.5)
    scenario = Scenario("andrawus", network=graph, initial={"I_p": [("member", 0)], "E_s": 2})
    result = compare(Scenario(scenario, run=run(3, 7, 10, seed=5)))
    html = save(result, tmp_path / "a").read_text(encoding="utf-8")

    assert f"Verdict: {result.verdict}" in html and "rate × weight / ⟨k⟩" in html
    assert all(link.startswith("data:") for link in re.findall(r'src="(.*?)"', html))
    links = [link for link in re.findall(r'href="(.*?)"', html) if not link.startswith("#")]
    assert "curves.csv" in links and all((tmp_path / "a" / link).is_file() for link in links)
    for name in ("comparison", "gap", "degrees", "flow_diagram", "spread"):
        assert (tmp_path / f"a/figures/{name}.png").read_bytes().startswith(b"\x89PNG")
        assert "<svg" in (tmp_path / f"a/figures/{name}.svg").read_text(encoding="utf-8")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "a/curves.csv"), result.curves)
    manifest = json.loads((tmp_path / "a/manifest.json").read_text())
    assert (manifest["format"], manifest["seed"]) == (3, 5) and "numba" in manifest["versions"]

    again = compare((tmp_path / "a").rename(tmp_path / "moved"))
    assert again.ensemble.counts.equals(result.ensemble.counts)
    assert again.gap_interval == result.gap_interval


def test_a_generated_network_repeats_from_the_manifest(tmp_path):
    network = {"kind": "degrees", "distribution": {1: 3, 4: 1}}
    result = simulate(Scenario("zhao", population=5000, network=network, run=run(3, 4, 3)))
    save(result, tmp_path)
    assert simulate(tmp_path / "manifest.json").counts.equals(result.counts)


def test_results_are_replaced_only_when_asked_and_never_by_half(tmp_path, monkeypatch):
    first, second = (solve({"model": sir(100, 1, beta)}) for beta in (2, 3))
    save(first, tmp_path)
    (tmp_path / "mine.txt").write_text("notes")
    before = (tmp_path / "counts.csv").read_text()
    with pytest.raises(InputError, match="--overwrite"):
        save(second, tmp_path)
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(render, "filled", lambda *_, **__: 1 / 0)
        save(second, tmp_path, overwrite=True)
    assert (tmp_path / "counts.csv").read_text() == before
    save(simulate(Scenario(second.scenario, run=run(1))), tmp_path, overwrite=True)
    assert not (tmp_path / "counts.csv").exists() and (tmp_path / "mine.txt").exists()


def test_a_users_text_stays_text(tmp_path):
    disease = sir(100, 1, 2) | {"name": "<script>x</script>", "time_unit": r"$\bad{$"}
    disease["parameters"]["beta"] = {"value": 2, "description": "=1+1"}
    assert "<script>x" not in save(solve({"model": disease}), tmp_path).read_text(encoding="utf-8")
    assert ",'=1+1," in (tmp_path / "parameters.csv").read_text()
