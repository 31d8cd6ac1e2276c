"""Past each limit, the command refuses quickly, in a process whose memory and time are capped."""

import subprocess
import sys
import zipfile

import pytest
import tomli_w

from builders import model, move, sir
from syphsim import Scenario, simulate

resource = pytest.importorskip("resource")
pytestmark = pytest.mark.slow

_MEMORY, _CPU_SECONDS = 3 * 2**30, 20


def with_rate(rate):
    return model("S", [move("S", None, rate)], {"S": 1})


EXPLOSIVE = model("S", [move(None, "S", 50, by={"S": 1})], {"S": 100})
CASES = {
    "a tower of powers": (with_rate("9**9**9"), "solve m.toml", "not a finite number"),
    "a long expression": (with_rate("1+" * 100_000 + "1"), "solve m.toml", "2000 characters"),
    "a deep expression": (with_rate("-" * 1500 + "1"), "solve m.toml", "nest|arithmetic"),
    "deep brackets": (with_rate("(" * 900 + "1" + ")" * 900), "solve m.toml", "arithmetic"),
    "compartments": (
        model(" ".join(f"C{n}" for n in range(5000)), [move("C0", "C1", 1)], {}),
        "solve m.toml",
        "limit is 4,000",
    ),
    "transitions": (
        model("A B", [move("A", "B", 1)] * 60_000, {}),
        "solve m.toml",
        "limit is 50,000",
    ),
    "groups": (
        model("A B", [move("A", "B", 1)], {})
        | {"groups": {g: [f"{g}{n}" for n in range(50)] for g in "abcde"}},
        "solve m.toml",
        "limit is 1,000",
    ),
    "Erlang stages": (None, "solve zhao --set erlang.I=100000", "less than or equal to 50"),
    "population": (None, "simulate zhao --set population=1e15", "population"),
    "people on a network": (
        None,
        "simulate zhao --set network.kind=poisson --set network.degree=4",
        "50,000,000",
    ),
    "partnerships": (
        None,
        "simulate zhao --set population=1e7 --set network.kind=poisson --set network.degree=1e4",
        "partnerships",
    ),
    "replicates by points": (
        None,
        "compare michael --set run.replicates=1e7 --set run.points=1e5",
        "limit of",
    ),
    "points": (None, "solve michael --set run.points=1e12", "run.points"),
    "samples": (None, "sensitivity zhao --samples 1000000000", "limit"),
    "states": (None, "extinction andrawus --exact", "limit is 200,000"),
    "a large file": (None, "solve michael --set network.path=huge.csv", "limit of 200 MB"),
    "a large scenario": (None, "solve huge.toml", "limit of 20 MB"),
    "nested TOML": (None, "solve deep.toml", "nested|not valid TOML"),
    "a workbook that unpacks": (None, "solve michael --set network.path=bomb.xlsx", "unpacks"),
    "a study": (None, "sweep study.toml", "limit is 1,000,000"),
    "an exploding ODE": (EXPLOSIVE, "compare m.toml", "without bound"),
    "exploding counts": (EXPLOSIVE, "simulate m.toml", "exploded"),
    "an exploding network": (
        EXPLOSIVE,
        "simulate m.toml --set network.kind=regular --set network.degree=2",
        "exploded",
    ),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("limits")
    for name in ("huge.csv", "huge.toml"):
        with (folder / name).open("wb") as file:
            file.truncate(10**10)  # Sparse, so it takes no room.
    (folder / "deep.toml").write_text("a = " + "[" * 100_000)
    grid = {name: list(range(1, 200)) for name in ("population", "run.seed", "run.points")}
    (folder / "study.toml").write_text(tomli_w.dumps({"scenario": "michael", "grid": grid}))
    with zipfile.ZipFile(folder / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sheet.xml", bytes(210_000_000))
    for network in ({}, {"kind": "regular", "degree": 2}):  # Compile outside the cap.
        simulate(Scenario({"model": sir(10, 1, 1)}, network=network))
    return folder


@pytest.mark.parametrize("name", CASES)
def test_a_limit_is_refused(folder, name):
    disease, line, message = CASES[name]
    if disease:
        (folder / "m.toml").write_text(tomli_w.dumps(disease))

    def capped():
        resource.setrlimit(resource.RLIMIT_DATA, (_MEMORY, _MEMORY))
        resource.setrlimit(resource.RLIMIT_CPU, (_CPU_SECONDS, _CPU_SECONDS))

    command = [sys.executable, "-c", "from syphsim.app.cli import main; main()", *line.split()]
    command += ["--workers", "2"] * line.startswith("simulate")
    done = subprocess.run(
        command, cwd=folder, capture_output=True, text=True, preexec_fn=capped, timeout=120
    )
    assert done.returncode == 2 and any(each in done.stderr for each in message.split("|")), (
        done.stderr
    )
