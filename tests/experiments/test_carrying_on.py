"""An experiment that keeps its pieces ends as an unbroken one does, and mixes in nothing else."""

import errno
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from builders import run, sis
from syphsim import InputError, Person, Scenario, experiment, simulate
from syphsim.abm.ensembles.ensemble import runs_of
from syphsim.app import cli
from syphsim.experiments import trial_runs
from syphsim.experiments.design import design_of
from syphsim.experiments.pieces import store
from syphsim.experiments.pieces.own_code import code_digest
from syphsim.experiments.pieces.packing import packed_runs
from syphsim.experiments.trial import Trial
from syphsim.experiments.trial_folder import identity_of, trial_folder
from syphsim.report.manifest import write_scenario

ARMS = {"care / soon": {"parameters.gamma": 2}}
PLAIN = Scenario({"model": sis(60, 20, 3), "run": run(2, 3, 12)}, arms=ARMS)
SAMPLED = Scenario(PLAIN, experiment={"burn_in": 1, "samples": 2, "vary": {"beta": [2, 4]}})
COMMAND = [sys.executable, "-c", "from syphsim.app.cli import main; main()"]


def names_in(folder):
    return sorted(path.name for path in Path(folder).iterdir())


def assert_same(one, other):
    pd.testing.assert_frame_equal(one.effects, other.effects, check_exact=True)
    assert one.notes == other.notes
    for arm, ensemble in one.ensembles.items():
        expected = packed_runs(runs_of(other.ensembles[arm]))
        found = packed_runs(runs_of(ensemble))
        assert found.keys() == expected.keys()
        assert all(found[name].tobytes() == expected[name].tobytes() for name in found)


@pytest.fixture
def replicates_run(monkeypatch):
    made = []
    real = Trial.run

    def counted(trial, replicates, checkpoint):
        made.extend(replicates)
        return real(trial, replicates, checkpoint)

    monkeypatch.setattr(Trial, "run", counted)
    return made


def break_after(pieces, work, error=KeyboardInterrupt):
    """The work is broken off in the middle of writing the next piece."""
    real = np.savez_compressed
    allowed = iter(range(pieces))

    def saving(file, **arrays):
        real(file, **arrays)
        if next(allowed, None) is None:
            file.truncate(100)
            raise error

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(np, "savez_compressed", saving)
        with suppress(KeyboardInterrupt, OSError):
            assert work() == 130  # The command turns Ctrl-C into its exit code.


def test_each_arm_has_the_runs_that_simulate_gives_it():
    result = experiment(PLAIN, workers=2)
    alone = simulate(Scenario(PLAIN, arms=None, parameters={"gamma": 2}))
    assert result.ensembles["care / soon"].counts.equals(alone.counts)


@pytest.mark.parametrize("scenario", [PLAIN, SAMPLED], ids=["plain", "sampled"])
def test_broken_twice_it_ends_as_an_unbroken_one(scenario, tmp_path, caplog):
    full_disk = OSError(errno.ENOSPC, "No space left on device")
    break_after(1, lambda: experiment(scenario, folder=tmp_path, workers=1))
    break_after(1, lambda: experiment(scenario, folder=tmp_path, workers=5), full_disk)
    assert len(list(tmp_path.glob("pieces/*"))) == 2
    caplog.clear()
    resumed = experiment(scenario, folder=tmp_path, workers=2)
    assert "Carrying on" in caplog.text
    assert_same(resumed, experiment(scenario, workers=1))


def test_only_missing_and_damaged_replicates_are_run(tmp_path, replicates_run):
    experiment(PLAIN, folder=tmp_path, workers=1)
    damaged = tmp_path / "pieces" / "replicates-4-8.npz"
    damaged.write_bytes(damaged.read_bytes()[:300])
    for count, expected in ((14, [4, 5, 6, 7, 12, 13]), (6, [4, 5]), (14, [6, 7])):
        scenario = Scenario(PLAIN, **{"run.replicates": count})
        replicates_run.clear()
        resumed = experiment(scenario, folder=tmp_path, workers=1)
        assert replicates_run == expected
        assert_same(resumed, experiment(scenario))


def test_an_outcome_that_needs_no_other_records_uses_the_same_runs(tmp_path, replicates_run):
    experiment(PLAIN, folder=tmp_path)
    replicates_run.clear()
    other = experiment(Scenario(PLAIN, title="Renamed"), outcome="time:I", folder=tmp_path)
    assert not replicates_run
    assert_same(other, experiment(PLAIN, outcome="time:I"))


@pytest.mark.parametrize(
    ("first", "changes", "named"),
    [
        (PLAIN, {"parameters.beta": 2}, r"in parameters\."),
        (PLAIN, {"run.seed": 99}, r"in run\.seed\."),
        (PLAIN, {"arms.more.parameters.beta": 1}, r"in arms\.more\."),
        (PLAIN, {"experiment.burn_in": 1}, r"in experiment\.burn_in\."),
        (PLAIN, {"experiment.outcome": "peak:I"}, "must record for the outcomes"),
        (SAMPLED, {"run.replicates": 16}, "the replicates of each sample"),
        (SAMPLED, {"experiment.vary.beta": [2, 5]}, "the sampled values"),
    ],
)
def test_a_different_experiment_is_refused_and_nothing_is_lost(first, changes, named, tmp_path):
    break_after(1, lambda: experiment(first, folder=tmp_path))
    kept = list(tmp_path.glob("pieces/*"))
    with pytest.raises(InputError, match=named):
        experiment(Scenario(first, **changes), folder=tmp_path)
    assert kept and all(path.exists() for path in kept)


def test_an_arm_whose_network_file_was_edited_is_a_different_arm(tmp_path):
    path = tmp_path / "edges.txt"
    ring = Scenario(PLAIN, network=nx.cycle_graph(60))
    arms = {"other": {"network": {"graph": None, "path": path}}}
    nx.write_edgelist(nx.path_graph(60), path, data=False)
    break_after(1, lambda: experiment(ring, arms, folder=tmp_path / "kept"))
    nx.write_edgelist(nx.star_graph(59), path, data=False)
    with pytest.raises(InputError, match=r"arms\.other\.network\.content"):
        experiment(ring, arms, folder=tmp_path / "kept")


def class_from(source, **values):
    namespace = {"__name__": "__main__", "Person": Person, "np": np, **values}
    exec(source, namespace)
    return namespace["Careful"]


SOURCE = """
RISKS = {"low": np.array([0.5]), "tags": {"a", "b", "c"}}
def risk(scale=1):
    return RISKS["low"][0] * scale
class Careful(Person):
    caution = 2
    @classmethod
    def setup(cls, model):
        cls.ready = lambda: 3
    @property
    def level(self):
        return 4
    def __init__(self, model):
        super().__init__(model)
        self.susceptibility = risk() / self.caution
"""


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("[0.5]", "[0.6]"),
        ('"c"', '"d"'),
        ("scale=1", "scale=2"),
        ("* scale", "+ scale"),
        ("caution = 2", "caution = 3"),
        ("caution = 2", "caution = 2; infectiousness = 0.5"),
        ("lambda: 3", "lambda: 4"),
        ("return 4", "return 5"),
        ("self.susceptibility", "self.infectiousness"),
    ],
)
def test_any_edit_to_what_a_class_runs_changes_its_digest(old, new):
    assert code_digest(class_from(SOURCE)) != code_digest(class_from(SOURCE.replace(old, new)))


def test_comments_and_unused_values_do_not_change_a_digest():
    edited = "# A remark.\nunused = 7\n" + SOURCE.replace("caution = 2", "caution = 2  # Why.")
    assert code_digest(class_from(SOURCE)) == code_digest(class_from(edited))


def test_an_edited_class_is_refused(tmp_path):
    source = "class Careful(Person):\n    susceptibility = 0.5"
    options = {"folder": tmp_path, "workers": 1}
    break_after(1, lambda: experiment(PLAIN, person=class_from(source), **options))
    with pytest.raises(InputError, match=r"differs in person\.code\."):
        experiment(PLAIN, person=class_from(source.replace("0.5", "0.4")), **options)
    resumed = experiment(PLAIN, person=class_from(source), **options)
    assert_same(resumed, experiment(PLAIN, person=class_from(source), workers=1))


def test_pieces_of_another_release_are_run_again(tmp_path, replicates_run, caplog):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(store, "__version__", "0.0.1")
        experiment(PLAIN, folder=tmp_path, workers=1)
    replicates_run.clear()
    experiment(PLAIN, folder=tmp_path, workers=1)
    assert replicates_run == list(range(12))
    assert "from syphsim 0.0.1" in caplog.text


def test_a_further_key_of_the_pieces_is_kept_and_joined(tmp_path, monkeypatch):
    real = Trial.run

    def with_a_record(trial, replicates, checkpoint):
        by_arm = real(trial, replicates, checkpoint)
        return by_arm | {"(record)": by_arm["baseline"]}

    monkeypatch.setattr(Trial, "run", with_a_record)
    break_after(2, lambda: experiment(PLAIN, folder=tmp_path, workers=1))
    trial = design_of(PLAIN).trial
    with trial_folder(tmp_path).claimed(identity_of(PLAIN, trial)) as kept:
        runs = trial_runs.run_trial(trial, 1, False, kept).by_key
    assert np.array_equal(runs["(record)"].counts, runs["baseline"].counts)
    assert len(runs["(record)"].counts) == 12


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_scenario(PLAIN, tmp_path / "s.toml")
    # Drawing the report takes seconds, and these tests are about the folder.
    monkeypatch.setattr("syphsim.report.render.render", lambda *_: None)

    def call(*words):
        line = ["experiment", "s.toml", "--out", "deep/out", "--workers", "1", *words]
        return cli.app(line, standalone_mode=False)

    return call


def test_the_command_carries_on_and_then_leaves_a_usual_result(command, capsys, replicates_run):
    break_after(2, command)
    assert "8 of the 12 replicates are kept" in capsys.readouterr().err
    replicates_run.clear()
    command()
    assert len(set(replicates_run)) == 4
    assert names_in("deep/out") == ["manifest.json", "result.json"]
    assert_same(experiment("deep/out"), experiment(PLAIN))
    with pytest.raises(InputError, match="not empty"):
        command()


def test_overwrite_carries_on_with_the_same_and_discards_a_different_one(command, caplog):
    command()
    earlier = Path("deep/out/result.json").read_text()
    other = ["--set", "run.seed=5"]
    break_after(1, lambda: command("--overwrite", *other))
    assert Path("deep/out/result.json").read_text() == earlier
    with pytest.raises(InputError, match="unknown"):  # Bad input discards nothing.
        command("--overwrite", "--outcome", "nothing")
    break_after(1, lambda: command("--overwrite", *other))
    assert "has 4 of the 12" in caplog.text
    command("--overwrite")
    assert "differs in run.seed. They are discarded" in caplog.text
    assert Path("deep/out/result.json").read_text() == earlier


def test_the_command_refuses_a_different_one_and_a_folder_in_use(command):
    with pytest.raises(InputError, match="unknown"):
        command("--outcome", "nothing")
    assert not Path("deep").exists()
    break_after(1, command)
    with pytest.raises(InputError, match=r"differs in run\.seed.*--overwrite"):
        command("--set", "run.seed=5")
    with pytest.raises(
        InputError, match="unfinished experiment or calibration, which has no result"
    ):
        cli.app(["experiment", "deep/out"], standalone_mode=False)
    with pytest.raises(InputError, match="holds an unfinished experiment"):
        cli.app(["solve", "s.toml", "--out", "deep/out"], standalone_mode=False)
    other = trial_folder(Path("deep/out/unfinished"))
    with other.store.locked(), pytest.raises(InputError, match="in use by another experiment"):
        command("--overwrite")
    assert len(names_in("deep/out/unfinished/pieces")) == 1


def test_a_report_that_cannot_be_saved_costs_no_runs(command, monkeypatch, replicates_run):
    def fill_the_disk(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr("syphsim.report.render.render", fill_the_disk)
        command()
    command()
    assert replicates_run == list(range(12))


def test_a_folder_of_the_users_own_called_unfinished_is_left_alone(command):
    Path("deep/out/unfinished").mkdir(parents=True)
    Path("deep/out/unfinished/thesis.txt").touch()
    with pytest.raises(InputError, match="holds no experiment"):
        command("--overwrite")
    assert names_in("deep/out/unfinished") == ["thesis.txt"]


LONG = """
model = "andrawus"
population = 20000
parameters.beta = 10
network = { kind = "pairs", degree = 1, partnership_duration = 0.5 }
run = { duration = 2, points = 5, replicates = 48 }
arms.care.parameters.r_1 = 6
"""
AGENTS = """
import syphsim
STAGES = {"primary", "secondary", "exposed"}
class Careful(syphsim.Person):
    def __init__(self, model):
        super().__init__(model)
        if self.stage in STAGES:
            self.infectiousness = 0.8
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="it sends POSIX signals")
@pytest.mark.parametrize(
    ("more", "options"),
    [
        ("", []),
        ("experiment = { burn_in = 1, samples = 4, vary = { beta = [8, 12] } }", []),
        ("", ["--person", "agents.py:Careful", "--set", "population=3000"]),
    ],
    ids=["plain", "burn-in and samples", "own agents"],
)
def test_killed_twice_and_resumed_it_equals_an_unbroken_one(more, options, tmp_path):
    (tmp_path / "s.toml").write_text(LONG + more)
    (tmp_path / "agents.py").write_text(AGENTS)
    line = [*COMMAND, "experiment", "s.toml", "--max-seconds", "0", *options, "--out"]
    subprocess.run([*line, "calm"], cwd=tmp_path, check=True)

    def pieces():
        return len(list(tmp_path.glob("rough/unfinished/pieces/*.npz")))

    for _ in range(2):
        before = pieces()
        with subprocess.Popen([*line, "rough", "--workers", "1"], cwd=tmp_path) as process:
            while pieces() == before:
                assert process.poll() is None
                time.sleep(0.005)
            process.kill()
        assert process.returncode == -signal.SIGKILL
    last = subprocess.run(
        [*line, "rough", "--workers", "2"], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert "Carrying on" in last.stderr and "48 of the 48" not in last.stderr
    calm, rough = tmp_path / "calm", tmp_path / "rough"
    assert names_in(rough) == names_in(calm)
    for path in (*calm.glob("*.json"), *calm.glob("*.csv")):
        assert (rough / path.name).read_bytes() == path.read_bytes(), path.name
