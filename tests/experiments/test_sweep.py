import errno
import shutil
import signal
import subprocess
import sys
import threading
import time
from functools import partial
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from builders import run, sir, sis, summary_of
from syphsim import InputError, Scenario, compare, experiment, explain, extinction, simulate, sweep
from syphsim.experiments.sweeps.folder import study_store
from syphsim.experiments.sweeps.study import read_study

SCENARIO = {
    "model": sir(2000, 100, 2),
    "network": {"kind": "poisson", "degree": 4},
    "run": run(4, 9, 20),
}
STUDY = {"scenario": SCENARIO, "grid": {"parameters.beta": [1, 3], "network": {"degree": [3, 30]}}}
LONG = """
scenario = "andrawus"
replicates = 30
[set]
population = 50000
run.points = 6
[grid]
parameters.beta = [4, 5, 6, 7, 8, 9]
"""
COMMAND = [sys.executable, "-c", "from syphsim.app.cli import main; main()"]


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def pieces(folder):
    return len(list(Path(folder).glob("pieces/*.npz")))


def assert_same(one, other):
    for name in ("results", "curves"):
        tables = (pd.read_parquet(Path(folder) / f"{name}.parquet") for folder in (one, other))
        pd.testing.assert_frame_equal(*tables, check_exact=True)


def test_each_point_is_what_its_own_command_gives(tmp_path):
    result = sweep(STUDY, tmp_path)
    alone = compare(Scenario(SCENARIO, parameters={"beta": 3}, network={"degree": 30}))
    last = result.results.iloc[-1]
    assert (last["parameters.beta"], last["network.degree"], last["verdict"]) == (
        3,
        30,
        alone.verdict,
    )
    assert (last["gap_low"], last["gap_high"]) == alone.gap_interval
    assert list(result.curves.query("point == 3 and quantity == 'I'")["mean"]) == list(
        alone.ensemble.mean["I"]
    )


def test_the_other_things_to_run(tmp_path):
    scenario = Scenario({"model": sis(40, 2, 2), "run": run(5, 6, 30)})
    study = {"scenario": scenario, "grid": {"initial.I": [2]}}
    found = {
        name: sweep(study | {"run": name}, tmp_path / name)
        for name in ("simulate", "extinction", "explain")
    }
    assert (
        found["simulate"].results["infections"][0]
        == simulate(scenario).flows["infection"].xs(5.0, level=1).mean()
    )
    assert found["extinction"].results["probability"][0] == extinction(scenario).probability
    assert found["explain"].results["chance"][0] == explain(scenario).causes.loc["chance", "share"]
    adaptive = Scenario(
        scenario, initial={"I": 8}, compare={"max_replicates": 2000, "tolerance": 0.15}
    )
    row = sweep({"scenario": adaptive, "grid": {"initial.I": [8]}}, tmp_path / "open").results.iloc[
        0
    ]
    assert row["replicates"] == compare(adaptive).ensemble.replicates > 30


def test_more_replicates_and_points_extend_a_study(tmp_path):
    sweep(STUDY, tmp_path / "grown")
    larger = STUDY | {"replicates": 30, "grid": STUDY["grid"] | {"parameters.beta": [1.0, 2, 3]}}
    size = sweep(larger, tmp_path / "grown", dry_run=True)
    assert (size.points, size.replicates, size.pieces_left) == (6, 180, 6) and size.seconds > 0
    assert sweep(larger, tmp_path / "grown").pieces_run == 6
    assert (
        sorted(path.stem[21:] for path in tmp_path.glob("grown/pieces/*"))
        == ["0-20"] * 4 + ["0-30"] * 2 + ["20-30"] * 4
    )
    sweep(larger, tmp_path / "whole")
    assert_same(tmp_path / "grown", tmp_path / "whole")
    assert sweep(STUDY, tmp_path / "grown").pieces_run == 0


EXPERIMENTS = {
    "scenario": {
        "model": sis(60, 20, 3),
        "run": run(2, 3, 8),
        "arms": {"care": {"parameters.gamma": 3}, "worse": {"parameters.gamma": 0.1}},
    },
    "run": "experiment",
    "grid": {"population": [60, 120]},
}


@pytest.mark.parametrize("section", [{}, {"burn_in": 1, "samples": 2, "vary": {"beta": [2, 4]}}])
def test_a_sweep_of_experiments_has_the_effects_of_each(section, tmp_path):
    section = section | {"outcome": "time:I", "also": ["peak:I"]}
    result = sweep(EXPERIMENTS, tmp_path, settings={"experiment": section})
    alone = experiment(Scenario(EXPERIMENTS["scenario"], population=120, experiment=section))
    assert len(result.results) == 2 * 2 * 3 and not result.left_out
    rows = result.results.query("population == 120").set_index(["counted", "arm"])
    for counted, effects in (("time:I", alone.effects), ("peak:I", alone.also["peak:I"])):
        pd.testing.assert_frame_equal(rows.loc[counted][list(effects)], effects, check_exact=True)
    curve = result.curves.query("point == 1 and arm == 'care' and quantity == 'I'")
    assert list(curve["mean"]) == list(alone.ensembles["care"].mean["I"])
    assert result.plot(Figure().add_subplot()).get_ylim()[0] < 0  # One arm does harm.


def test_a_sweep_of_experiments_extends_and_refuses_other_arms(tmp_path):
    folder = tmp_path / "grown"
    sweep(EXPERIMENTS, folder)
    larger = EXPERIMENTS | {"replicates": 30, "set": {"experiment.outcome": "time:I"}}
    assert sweep(larger, folder, dry_run=True).pieces_left == 2
    grown = sweep(larger, folder)
    assert len(list(folder.glob("pieces/*-8-30.npz"))) == grown.pieces_run == 2
    sweep(larger, tmp_path / "whole")
    assert_same(folder, tmp_path / "whole")
    summary = summary_of(grown)
    assert "care: against each point's own baseline, time:I is lower at 2 points." in summary
    assert "worse: against each point's own baseline, time:I is higher at 2 points." in summary
    for key, value in (("arms.care.parameters.gamma", 4), ("experiment.burn_in", 1)):
        with pytest.raises(InputError, match=f"differs in scenario.{key}"):
            sweep(larger, folder, settings={key: value})


def test_a_grid_may_set_an_arm_and_a_bad_one_fails_alone(tmp_path):
    study = EXPERIMENTS | {"grid": {"arms.care.parameters.gamma": [1, -1]}}
    result = sweep(study, tmp_path)
    assert list(result.results["point"]) == [0, 0, 0, 1] and result.failures == 1
    assert "arms.care" in result.results["error"][3]
    assert result.results["averted"][1] == 0  # That is the baseline's own value.
    with pytest.raises(InputError, match="add arms"):
        sweep(STUDY | {"run": "experiment"}, tmp_path / "armless")
    with pytest.raises(InputError, match="`max_seconds` belongs"):
        sweep(STUDY | {"max_seconds": 1}, tmp_path / "stray")


def test_other_attributes_of_the_people_make_another_study(tmp_path):
    def study(susceptibility):
        graph = nx.path_graph(9)
        nx.set_node_attributes(graph, susceptibility, "risk")
        network = {"graph": graph, "susceptibility": "risk"}
        scenario = Scenario({"model": sir(9, 1, 2), "run": run(1, 2, 2)}, network=network)
        return {"scenario": scenario, "run": "simulate", "grid": {"parameters.beta": [1]}}

    sweep(study(1.0), tmp_path)
    with pytest.raises(InputError, match=r"network\.node_attributes"):
        sweep(study(0.5), tmp_path)


def test_a_sample_keeps_its_first_points_and_follows_its_laws():
    study = {
        "scenario": SCENARIO,
        "sample": {"parameters.beta": "normal(3, 0.5)", "population": [500, 900]},
    }
    few, many = (read_study(study | {"samples": count}).points for count in (10, 400))
    assert many[:10] == few and all(isinstance(point["population"], int) for point in many)
    assert np.mean([point["parameters.beta"] for point in many]) == pytest.approx(
        3, abs=4 * 0.5 / 20
    )


def test_a_folder_with_another_study_or_in_use_is_refused(tmp_path):
    graph = {
        "scenario": Scenario({"model": sir(9, 1, 2)}, network=nx.path_graph(9)),
        "grid": {"parameters.beta": [1]},
    }
    sweep(graph, tmp_path / "a")
    with pytest.raises(InputError, match=r"differs in scenario\.network\.content"):
        sweep(
            graph | {"scenario": Scenario(graph["scenario"], network=nx.cycle_graph(9))},
            tmp_path / "a",
        )
    with pytest.raises(InputError, match="holds no study"):
        sweep(graph, tmp_path)
    with (
        study_store(tmp_path / "a").locked(),
        pytest.raises(InputError, match="in use"),
    ):
        sweep(graph, tmp_path / "a")


def test_a_full_disk_and_a_damaged_piece_lose_nothing(tmp_path, monkeypatch):
    calls, real = [], np.savez_compressed

    def filling(file, **arrays):
        calls.append(real(file, **arrays))
        if len(calls) == 3:
            file.truncate(100)
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr(np, "savez_compressed", filling)
        sweep(STUDY, tmp_path / "a")
    kept = list(tmp_path.glob("a/pieces/*"))
    assert len(kept) == 2
    kept[0].write_bytes(kept[0].read_bytes()[:300])
    assert sweep(STUDY, tmp_path / "a").pieces_run == 3
    sweep(STUDY, tmp_path / "b")
    assert_same(tmp_path / "a", tmp_path / "b")


@pytest.mark.slow
def test_a_failing_point_is_recorded_and_the_exit_code_says_so(tmp_path):
    grid = "[grid]\nnetwork.degree = [2, 3, 6]\n"  # 3 is refused at once, and 2 only when it runs.
    settings = "[set]\npopulation = 201\nnetwork = { kind = 'regular', degree = 6, match = 'r0' }\n"
    (tmp_path / "s.toml").write_text(f'scenario = "andrawus"\nreplicates = 4\n{settings}{grid}')
    done = subprocess.run(
        [*COMMAND, "sweep", "s.toml", "--csv"], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 1, done.stderr
    table = pd.read_csv(tmp_path / "results/s/results.csv")
    assert "impossible" in table["error"][0] and "even" in table["error"][1] and table["gap"][2] > 0
    assert "<img" in (tmp_path / "results/s/report.html").read_text(encoding="utf-8")


@pytest.fixture
def ctrl_c():
    """A shell's background job ignores Ctrl-C, and its children would too."""
    if sys.platform == "win32":
        pytest.skip("it sends POSIX signals")
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.slow
def test_killed_or_interrupted_at_random_moments_it_ends_the_same(tmp_path, ctrl_c):
    (tmp_path / "s.toml").write_text(LONG)
    sweep(tmp_path / "s.toml", tmp_path / "calm")
    rng, folder = np.random.default_rng(1), tmp_path / "rough"
    for sign in (signal.SIGKILL, signal.SIGINT, signal.SIGKILL):
        before = pieces(folder)
        with subprocess.Popen(
            [*COMMAND, "sweep", tmp_path / "s.toml", "--out", folder, "--workers", "1"]
        ) as process:
            wait_for(lambda before=before: pieces(folder) > before)
            time.sleep(rng.uniform(0, 0.3))
            process.send_signal(sign)
            assert process.wait(2) == (130 if sign == signal.SIGINT else -sign)
    assert 0 < sweep(tmp_path / "s.toml", folder).pieces_run < pieces(tmp_path / "calm")
    assert_same(folder, tmp_path / "calm")


def test_ctrl_c_stops_a_long_run_in_python_within_two_seconds(ctrl_c):
    script = """
import syphsim
syphsim.simulate(syphsim.Scenario("zhao", population=1000))
print(flush=True)
try:
    syphsim.simulate(syphsim.Scenario("zhao", run={"duration": 1000}))
except KeyboardInterrupt:
    raise SystemExit(7)
"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        time.sleep(1)
        process.send_signal(signal.SIGINT)
        try:
            assert process.wait(2) == 7
        finally:
            process.kill()


@pytest.fixture
def dask(tmp_path_factory):
    """A real scheduler and two worker processes, on loopback and in a folder of their own."""
    from distributed import Client

    folder = tmp_path_factory.mktemp("cluster")
    quiet = {"cwd": folder, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    shared = [
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        "at.json",
    ]
    start = [sys.executable, "-m", "dask"]
    processes = [subprocess.Popen([*start, "scheduler", "--port", "0", *shared], **quiet)]
    processes += [
        subprocess.Popen([*start, "worker", "--nthreads", "1", "--no-nanny", *shared], **quiet)
        for _ in "ab"
    ]
    try:
        wait_for((folder / "at.json").exists)
        with Client(scheduler_file=folder / "at.json", set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            yield client, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.slow
def test_a_cluster_gives_the_local_numbers_of_an_experiment_with_samples(dask, tmp_path):
    section = {"burn_in": 1, "samples": 2, "vary": {"beta": [8, 12]}}
    scenario = Scenario("town", experiment=section, run={"replicates": 4, "duration": 1})
    # With a deadline, the clock would decide which network equations are in the table.
    arms = {"care": {"parameters.r_1": 6}}
    unhurried = partial(experiment, scenario, arms, max_seconds=np.inf)
    one, other = (unhurried(workers=x) for x in (dask[0], 1))
    assert one.effects.equals(other.effects)
    unhurried(folder=tmp_path / "kept", workers=1)
    next(tmp_path.glob("kept/pieces/*")).unlink()
    resumed = unhurried(folder=tmp_path / "kept", workers=dask[0])
    assert resumed.effects.equals(other.effects)
    study = {"scenario": Scenario(scenario, arms=arms), "run": "experiment"}
    swept = sweep(study | {"grid": {"title": ["only"]}}, tmp_path / "swept", workers=dask[0])
    assert list(swept.results["averted"]) == list(other.effects["averted"])


@pytest.mark.slow
def test_a_cluster_gives_the_local_numbers_even_when_it_loses_a_worker(dask, tmp_path):
    client, workers = dask
    (tmp_path / "gone").mkdir()
    nx.write_edgelist(nx.barabasi_albert_graph(3000, 2, seed=1), tmp_path / "gone/net.txt")
    scenario = Scenario("andrawus", network={"path": tmp_path / "gone/net.txt"}, run=run(3, 4, 40))
    shutil.rmtree(tmp_path / "gone")  # The workers cannot be reading it from a shared disk.
    assert simulate(scenario, workers=client).counts.equals(simulate(scenario).counts)
    logs = client.run(
        lambda dask_worker: [list(each["keys"]) for each in dask_worker.transfer_outgoing_log]
    )
    received = [key for log in logs.values() for keys in log for key in keys]
    assert (
        sum(str(key).endswith("shared") for key in received) == 1
    )  # One worker had it, and sent it on once.
    assert min(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 1
    on_graph = {"scenario": scenario, "grid": {"parameters.beta": [3, 6]}}
    assert sweep(on_graph, tmp_path / "g1", workers=client).failures == 0
    sweep(on_graph, tmp_path / "g2")
    assert_same(tmp_path / "g1", tmp_path / "g2")

    (tmp_path / "s.toml").write_text(LONG)
    sweep(tmp_path / "s.toml", tmp_path / "local")
    killer = threading.Thread(
        target=lambda: (wait_for(lambda: pieces(tmp_path / "remote") >= 2), workers[0].kill())
    )
    killer.start()
    line = [
        "sweep",
        tmp_path / "s.toml",
        "--out",
        tmp_path / "remote",
        "--scheduler",
        client.scheduler.address,
    ]
    subprocess.run([*COMMAND, *line], check=True, timeout=200)
    killer.join()
    assert len(client.nthreads()) == 1
    assert_same(tmp_path / "remote", tmp_path / "local")
