"""Read-only and full disks, kills, and other releases. Each fault is provoked in a process of its own."""

import os
import shutil
import signal
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pytest

import syphsim
from builders import run, sir
from syphsim import InputError, Scenario, save, simulate, solve, sweep

STORED = Path(__file__).parent / "stored"
COUNTING = """
import numpy as np
from syphsim.support.compiled import compiled

@compiled
def advance(world):
    return world + 1

print(advance(1), len(advance.stats.cache_hits))
"""


def python(code, folder, **environment):
    (script := folder / "script.py").exists() or script.write_text(textwrap.dedent(code))
    usual = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    command, names = [sys.executable, script], {k: str(v) for k, v in environment.items()}
    return subprocess.run(command, env=usual | names, capture_output=True, text=True, cwd=folder)


@pytest.fixture
def read_only(tmp_path):
    """A file stands where each folder would be made, which stops root too."""
    for name in ("__pycache__", "home"):
        (tmp_path / name).touch()
    (tmp_path / "temporary").mkdir()
    return {
        "HOME": tmp_path / "home",
        "XDG_CACHE_HOME": tmp_path / "home",
        "TMPDIR": tmp_path / "temporary",
    }


@pytest.mark.skipif(os.name != "posix", reason="it sets up a home as on Unix")
@pytest.mark.slow
def test_a_read_only_install_and_home_use_a_private_folder(tmp_path, read_only):
    first, second = (python(COUNTING, tmp_path, **read_only) for _ in "ab")
    assert (first.stdout, second.stdout) == ("2 0\n", "2 1\n"), first.stderr
    assert "NUMBA_CACHE_DIR" in first.stderr
    # Code is run from it, so a folder that others can write to is not used.
    next((tmp_path / "temporary").iterdir()).chmod(0o777)
    third = python(COUNTING, tmp_path, **read_only)
    assert third.stdout == "2 0\n" and "compiles afresh" in third.stderr


@pytest.mark.slow
def test_a_full_disk_only_costs_a_compilation(tmp_path):
    pytest.importorskip("resource")
    full = "import resource\nresource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))\n"
    done = python(full + COUNTING, tmp_path, PYTHONDONTWRITEBYTECODE=1)
    assert done.stdout == "2 0\n" and "could not be stored" in done.stderr, done.stderr
    (tmp_path / "script.py").write_text(COUNTING)
    python(COUNTING, tmp_path)
    assert python(COUNTING, tmp_path).stdout == "2 1\n"


ADDING = """
import os
from syphsim.support.compiled import compiled

@compiled
def add(number):
    return number + 1

if limit := int(os.environ.get("LIMIT", 0)):
    import resource
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))
print(add(1), add(2.5), len(add.stats.cache_hits))
"""


def compiled_files(folder):
    return sorted(folder.glob("__pycache__/*.nbc"))


@pytest.mark.slow
def test_a_changed_function_that_could_not_be_stored_is_compiled_again(tmp_path):
    pytest.importorskip("resource")
    assert python(ADDING, tmp_path).stdout == "2 3.5 0\n"
    (tmp_path / "script.py").write_text(ADDING.replace("number + 1", "number + 10"))
    # An index of the compiled code would fit within this limit, and the code itself does not.
    limited = python(ADDING, tmp_path, LIMIT=4000)
    assert limited.stdout == "11 12.5 0\n" and "could not be stored" in limited.stderr
    assert not list(tmp_path.glob("__pycache__/*.draft"))
    assert [python(ADDING, tmp_path).stdout for _ in "ab"] == ["11 12.5 0\n", "11 12.5 2\n"]


def flipped(content):
    middle = len(content) // 2
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


# Each takes the contents of the two files, for whole numbers and for floats.
DAMAGE = {
    "a bit flipped": lambda one, other: (flipped(one), flipped(other)),
    "cut short": lambda one, other: (one[: len(one) // 2], b""),
    "swapped": lambda one, other: (other, one),
}


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.slow
def test_damaged_compiled_code_is_never_run_and_is_replaced(tmp_path, damage):
    python(ADDING, tmp_path)
    files = compiled_files(tmp_path)
    damaged = DAMAGE[damage](*(file.read_bytes() for file in files))
    for file, content in zip(files, damaged, strict=True):
        file.write_bytes(content)
    assert [python(ADDING, tmp_path).stdout for _ in "ab"] == ["2 3.5 0\n", "2 3.5 2\n"]


@pytest.mark.slow
def test_whole_compiled_code_of_an_earlier_source_is_never_run(tmp_path):
    python(ADDING, tmp_path)
    stale = {file: file.read_bytes() for file in compiled_files(tmp_path)}
    (tmp_path / "script.py").write_text(ADDING.replace("number + 1", "number + 10"))
    python(ADDING, tmp_path)
    fresh = [file for file in compiled_files(tmp_path) if file.read_bytes() != stale.get(file)]
    for file, content in zip(fresh, stale.values(), strict=True):
        file.write_bytes(content)
    assert python(ADDING, tmp_path).stdout == "11 12.5 0\n"


@pytest.mark.parametrize("command", ["simulate", "compare"])
@pytest.mark.slow
def test_the_command_says_that_it_needs_the_compiler(tmp_path, command):
    code = f"""
    import sys
    from syphsim.app.cli import main
    sys.argv[1:] = ["{command}", "town"]
    main()
    """
    done = python(code, tmp_path, NUMBA_DISABLE_JIT=1)
    assert done.returncode == 2 and "Traceback" not in done.stderr, done.stderr
    assert "Error: NUMBA_DISABLE_JIT is set" in done.stderr


def test_the_notice_says_what_is_compiled_and_only_when_it_is(tmp_path):
    code = "__name__ = 'syphsim.trial'\nimport sys\nsys.modules[__name__] = sys.modules['__main__']"
    first, second = (python(code + COUNTING, tmp_path) for _ in "ab")
    assert first.stderr.count("Compiling the event loop for individuals") == 1
    assert (second.stdout, second.stderr) == ("2 1\n", "")


@pytest.mark.parametrize("moves", [0, 3])
@pytest.mark.slow
def test_a_kill_during_a_save_leaves_a_folder_that_the_next_can_use(tmp_path, moves):
    code = f"""
    import os, pathlib, syphsim
    real, left = pathlib.Path.replace, iter(range({moves}))
    def replace(path, target):
        if ".draft-" in str(path) and next(left, None) is None:
            os.kill(os.getpid(), 9)
        return real(path, target)
    pathlib.Path.replace = replace
    syphsim.save(syphsim.solve("michael"), "out")
    """
    assert python(code, tmp_path).returncode in (-signal.SIGKILL, 9)
    out = tmp_path / "out"
    assert list(out.glob(".draft-*"))
    (mine := out / "mine.txt").touch()
    with pytest.raises(InputError, match="not empty"):
        save(solve("michael"), out)
    mine.unlink()
    assert save(solve("michael"), out).exists() and not list(out.glob(".*"))


def test_a_sweep_says_which_release_ran_each_point_and_can_run_the_old_again(tmp_path):
    folder = shutil.copytree(STORED / "format-1", tmp_path / "stored")
    study = folder / "study.toml"
    study.write_text(study.read_text().replace("[0.1, 1]", "[0.1, 1, 2]"))
    mixed = sweep(study, folder / "swept")
    assert list(mixed.results["release"]) == ["0.1.0", "0.1.0", syphsim.__version__]
    assert any("2 of the 3 points" in each and "--rerun-old" in each for each in mixed.notes)
    assert sweep(study, folder / "swept", rerun_old=True, dry_run=True).pieces_left == 2
    again = sweep(study, folder / "swept", rerun_old=True)
    assert again.pieces_run == 2 and set(again.results["release"]) == {syphsim.__version__}
    assert not any("--rerun-old" in each for each in again.notes)
    fresh = sweep(study, tmp_path / "fresh")
    assert np.array_equal(again.curves["mean"], fresh.curves["mean"])


@pytest.mark.slow
def test_a_dask_worker_of_another_release_that_joins_late_stops_the_run(monkeypatch, tmp_path):
    from distributed import Client, LocalCluster, WorkerPlugin

    from syphsim.abm.ensembles import cluster

    class Older(WorkerPlugin):
        def setup(self, worker):
            import syphsim

            syphsim.__version__ = "0.1.0"

    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, **options) as local,
        Client(local) as client,
    ):
        real = cluster.check_workers

        def replaced_after_the_check(client):
            threads = real(client)
            local.scale(0)
            client.register_plugin(Older())
            local.scale(1)
            return threads

        monkeypatch.setattr(cluster, "check_workers", replaced_after_the_check)
        with pytest.raises(InputError, match=r"a Dask worker has syphsim 0\.1\.0"):
            simulate(Scenario({"model": sir(100, 5, 2)}, run=run(1, 2, 4)), workers=client)
