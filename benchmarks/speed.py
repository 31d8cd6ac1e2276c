"""Speed against peers and against itself, side by side in one run.

Run: python benchmarks/speed.py [REPEATS] [WORDS...]. Words choose sections by their names.
Each time is a median over repeats that take turns, so that the machine's drift hits both sides.
"""

import os

for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ[variable] = "1"

import json
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import networkx as nx
import next_net
import numpy as np
import peers

import syphsim
from syphsim.abm.engine.plan import Plan
from syphsim.abm.engine.simulation import Simulation
from syphsim.abm.ensembles.ensemble import runs_of
from syphsim.abm.kernel import loop

ROOT = Path(__file__).parents[1]
ROCHA = ROOT.parent / "shared" / "data" / "rocha" / "escort.csv"
REPEATS = int(sys.argv[1]) if sys.argv[1:] else 3
sys.path.insert(0, str(ROOT / "tests"))


def timed(work, *arguments):
    started = time.perf_counter()
    result = work(*arguments)
    return time.perf_counter() - started, result


def row(work, measured, target, detail):
    print(f"| {work} | {measured} | {target} | {detail} |", flush=True)


def race(title, ours, theirs, target, batch, repeats=REPEATS, same=True, clock=timed):
    """Both sides make one whole run from a network that exists already, start-up included."""
    ours(0)
    own, other = [], []
    for repeat in range(repeats):
        own += [timed(ours, 1 + repeat * batch + each) for each in range(batch)]
        other.append(clock(theirs, repeat))
    (mine, counts), (peer, results) = (zip(*each, strict=True) for each in (own, other))
    detail = f"{np.median(mine) * 1000:,.2f} ms against {np.median(peer):.3g} s"
    if same:
        counts = np.array(counts)
        busy = counts.mean(axis=0) > 50
        error = counts.std(axis=0, ddof=1) * np.sqrt(1 / len(counts) + 1 / len(results))
        worst = (
            np.abs(np.mean(results, axis=0) - counts.mean(axis=0))[busy]
            / np.maximum(error[busy], 1)
        ).max()
        detail += f"; means within {worst:.1f} standard errors"
        if worst > 5:
            sys.exit(f"{title}: the two sides give different epidemics ({detail}).")
    row(
        title,
        f"{np.median(peer) / np.median(mine):,.{int(target < 10)}f} times",
        f"{target:,}",
        detail,
    )


def graphs():
    from builders import sir

    for size in (10_000, 100_000):
        graph = nx.fast_gnp_random_graph(size, 6 / (size - 1), seed=1)
        scenario, batch = peers.workload(graph), 300_000 // size + 7
        race(
            f"andrawus, {size:,}, against FastGEMF",
            peers.ours(scenario),
            peers.fastgemf(scenario, graph),
            250,
            batch,
        )
        if size == 10_000:
            race(
                f"andrawus, {size:,}, against EoN",
                peers.ours(scenario),
                peers.eon(scenario, graph),
                1000,
                batch,
            )
        simple = syphsim.Scenario({"model": sir(size, size // 100, 4)}, network=graph)
        race(
            f"SIR, {size:,}, against EoN's fast_SIR",
            peers.ours(simple),
            peers.eon_fast_sir(simple, graph),
            50,
            batch,
            2 * REPEATS,
        )


def fastest_peer():
    """NEXT-Net times itself, so that no pipe counts against it."""
    from builders import sir

    if not (program := next_net.named_program()):
        print("NEXT-Net is skipped, since SYPHSIM_NEXT_NET names no program.", file=sys.stderr)
        return
    for size in (10_000, 1_000_000):
        graph = nx.fast_gnp_random_graph(size, 6 / (size - 1), seed=1)
        plain = syphsim.Scenario({"model": sir(size, size // 100, 4)}, network=graph)
        lognormal = syphsim.Scenario(plain, stays={"I": {"law": "lognormal", "cv": 0.5}})
        for name, scenario, target in (
            ("SIR", plain, 3 if size == 10_000 else 6),
            ("SIR with lognormal recovery", lognormal, 2),
        ):
            ours, repeats = peers.ours(scenario, np.array([0, 10.0])), 4 + 500_000 // size
            with next_net.sir(program, scenario, 10) as theirs:
                race(
                    f"{name}, {size:,}, against NEXT-Net",
                    lambda seed, ours=ours: ours(seed)[-1],
                    theirs,
                    target,
                    3,
                    repeats,
                    clock=lambda work, seed: work(seed),
                )


def others():
    scenario, times = syphsim.Scenario("andrawus"), np.linspace(0, 50, 6)
    race(
        "Well mixed, 50 years, against rebop",
        peers.ours(scenario, times),
        peers.rebop(scenario, times),
        3,
        4,
        2 * REPEATS,
    )
    network = {"kind": "pairs", "degree": 0.8, "partnership_duration": 1, "sexes": 2}
    changing = syphsim.Scenario(
        "andrawus", population=10_000, parameters={"beta": 10}, network=network
    )
    stisim = peers.stisim(10_000, 10)
    stisim(0)
    race(
        "Changing partners, against STIsim",
        peers.ours(changing, np.linspace(0, 10, 121)),
        stisim,
        50,
        20,
        same=False,
    )


def poisson(size, degree=6, **changes):
    network = {"kind": "poisson", "degree": degree}
    return syphsim.Scenario(
        "andrawus", population=size, parameters={"beta": 10}, network=network, **changes
    )


def cost_per_event(scenario, runs):
    """In nanoseconds, with the bytes that the last run held per person."""
    plan, costs = Plan(scenario), []
    for replicate in range(runs):
        simulation = Simulation(plan, replicate)
        seconds, outputs = timed(simulation.advance, scenario.times)
        changes = (
            2 * outputs.network[-1, 2] if scenario.network and scenario.network.forms_pairs else 0
        )
        costs.append(1e9 * seconds / (outputs.fired[-1].sum() + changes))
    return np.median(costs), bytes_in(simulation.world or ()) / scenario.population


def bytes_in(arrays):
    return sum(map(bytes_in, arrays)) if isinstance(arrays, tuple) else arrays.nbytes


def scaling():
    from builders import sir

    def simple(size):
        network = {"kind": "poisson", "degree": 6}
        return syphsim.Scenario({"model": sir(size, size // 100, 4)}, network=network)

    for name, scenario in (("SIR", simple), ("andrawus", poisson)):
        pairs = [
            (cost_per_event(scenario(10_000), 30), cost_per_event(scenario(1_000_000), 1))
            for _ in range(max(REPEATS, 3))
        ]
        (small, _), (large, size) = np.median(pairs, axis=0)
        row(
            f"Cost per event, {name}, 1,000,000 against 10,000",
            ", ".join(f"{many[0] / few[0]:.1f}" for few, many in pairs) + " times",
            "at most 2.5",
            f"{large:.0f} against {small:.0f} ns",
        )
    row(
        "Memory at 1,000,000",
        f"{size:.0f} bytes a person",
        "at most 250",
        "all arrays at the end of a run",
    )
    if ROCHA.exists():
        rocha = syphsim.Scenario("andrawus", parameters={"beta": 10}, network={"path": ROCHA})
        twin = poisson(rocha.population, rocha.network.given.mean_degree)
        real, random = np.median(
            [[cost_per_event(each, 10)[0] for each in (rocha, twin)] for _ in range(REPEATS)],
            axis=0,
        )
        row(
            "Cost per event, Rocha against Poisson",
            f"{real / random:.2f} times",
            "at most 2",
            f"{real:.0f} against {random:.0f} ns",
        )


def reading():
    """A list of contacts as large as Rocha's, and one ten times that."""

    def read(path):
        return syphsim.Scenario("andrawus", network={"path": path})

    with tempfile.TemporaryDirectory() as folder:
        paths, peaks = [Path(folder) / f"{copies}.csv" for copies in (1, 10)], []
        for path, copies in zip(paths, (1, 10), strict=True):
            sizes = [6624 * copies, 10_106 * copies, 2232, 3, 3, 3, 3]
            rows = np.random.default_rng(1).integers(sizes, size=(50_632 * copies, 7))
            np.savetxt(path, rows + np.array([1, 1 + sizes[0], 0, 0, 0, 0, 0]), "%d", ";")
            read(path)
            tracemalloc.start()
            read(path)
            peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
            tracemalloc.stop()
        one, ten = np.median([[timed(read, x)[0] for x in paths] for _ in range(REPEATS)], axis=0)
    for what, (few, many), unit in (("time", (one, ten), "s"), ("memory", peaks, "MB")):
        title = f"Reading ten times the contacts, {what}"
        row(title, f"{many / few:.1f} times", "at most 12", f"{many:.3g} against {few:.3g} {unit}")


def groups():
    from field_models import many_groups

    def scenario(count, network, demography=True, **run):
        return syphsim.Scenario(
            {"model": many_groups(count)}, network=network, demography=demography, run=run
        )

    pairs = {"kind": "pairs", "degree": 1, "partnership_duration": 0.25}
    for name, network in (
        ("well mixed", None),
        ("Poisson", {"kind": "poisson", "degree": 6}),
        ("Poisson, closed", {"kind": "poisson", "degree": 6}),
        ("pairs", pairs),
    ):
        both = [scenario(count, network, "closed" not in name, duration=20) for count in (0, 40)]
        costs = [[cost_per_event(each, 10)[0] for each in both] for _ in range(2 * REPEATS)]
        one, many = np.median(costs, axis=0)
        row(
            f"Cost per event, 16 stages, 40 groups against none, {name}",
            f"{many / one:.2f} times",
            "at most 2",
            f"{many:.0f} against {one:.0f} ns",
        )
    for work in (syphsim.compare, syphsim.analyze):
        seconds = np.median([timed(work, scenario(40, None))[0] for _ in range(REPEATS)])
        row(
            f"`{work.__name__}`, 16 stages in 40 groups",
            f"{seconds:.1f} s",
            "under 60",
            "10,000 people",
        )


def variation():
    """Each against the same model with constant rates and exponential stays."""
    import tomllib

    from syphsim.scenario.model_file import bundled_models

    clinic = tomllib.loads(bundled_models()["andrawus"].read_text(encoding="utf-8"))
    for step in (each for each in clinic["transitions"] if each.get("tag") == "treatment"):
        step["rate"] = f"({step['rate']}) / (1 + (I_p + I_s) / 20000)"
    lognormal = {"law": "lognormal", "cv": 0.42}
    kinds = (
        (
            "a seasonal contact rate",
            1.5,
            {"parameters": {"beta": "10 * (1 + 0.5 * sin(2 * pi * t))"}},
        ),
        ("a saturating clinic", 1.5, {"model": clinic}),
        ("three lognormal stays", 2, {"stays": dict.fromkeys(("E_s", "I_p", "I_s"), lognormal)}),
    )
    for place, base in (
        ("well mixed", syphsim.Scenario(poisson(10_000), network=None)),
        ("Poisson network", poisson(10_000)),
    ):
        for name, target, changes in kinds:
            both = base, syphsim.Scenario(base, **changes)
            costs = [[cost_per_event(each, 30)[0] for each in both] for _ in range(2 * REPEATS)]
            plain, other = np.median(costs, axis=0)
            row(
                f"Cost per event, {name}, {place}",
                f"{other / plain:.2f} times",
                f"at most {target}",
                f"{other:.0f} against {plain:.0f} ns",
            )


def earlier():
    """Against the checkout in SYPHSIM_EARLIER, a folder named syphsim. The two take turns."""
    if not (checkout := os.environ.get("SYPHSIM_EARLIER")):
        return
    script = [sys.executable, str(Path(__file__).with_name("without_groups.py"))]
    places = [os.environ | {"PYTHONPATH": str(Path(checkout).absolute().parent)}, os.environ]
    turns = [
        [json.loads(subprocess.check_output(script, env=each)) for each in places]
        for _ in range(2 * REPEATS)
    ]
    for name in turns[0][0]:
        before, now = np.median([[each[name] for each in turn] for turn in turns], axis=0)
        row(
            f"{name}, against the earlier checkout",
            f"{now / before:.2f} times",
            "at most 1.1",
            f"{now * 1000:.3g} against {before * 1000:.3g} ms",
        )


def whole_runs():
    scenario, inside, real = poisson(10_000), [], loop.advance
    syphsim.compare(scenario, workers=1)

    def counted(*arguments):
        seconds, why = timed(real, *arguments)
        inside.append(seconds)
        return why

    loop.advance = counted
    whole = sum(timed(lambda: syphsim.compare(scenario, workers=1))[0] for _ in range(REPEATS))
    loop.advance = real
    row(
        "A whole compare, in the event loop",
        f"{sum(inside) / whole:.0%}",
        "at least 50%",
        f"{whole / REPEATS:.2f} s for 200 redrawn networks",
    )
    one, two = np.median(
        [
            [syphsim.simulate(scenario, workers=n).seconds for n in (1, 2)]
            for _ in range(REPEATS + 2)
        ],
        axis=0,
    )
    row("Two cores against one", f"{one / two:.2f} times", "1.7", f"{two:.2f} against {one:.2f} s")


def growth():
    def replicates(count):
        return syphsim.simulate(poisson(2000, run={"replicates": 100 * count}), workers=1)

    def points(count):
        study = {
            "scenario": poisson(2000, run={"replicates": 20}),
            "grid": {"run.seed": range(5 * count)},
        }
        with tempfile.TemporaryDirectory() as folder:
            return syphsim.sweep(study, folder, workers=1).curves

    def peak(work, count):
        tracemalloc.start()
        result = work(count)
        highest = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        if hasattr(result, "memory_usage"):
            return np.array([highest, result.memory_usage(deep=True).sum()]) / 1e6
        return np.array([highest, bytes_in(tuple(vars(runs_of(result)).values()))]) / 1e6

    for work in (replicates, points):
        work(1)
        few, many = np.median(
            [[timed(work, count)[0] for count in (1, 10)] for _ in range(REPEATS)], axis=0
        )
        more, kept = peak(work, 10) - peak(work, 1)
        row(
            f"Ten times the {work.__name__}",
            f"{many / few:.1f} times",
            "at most 11",
            f"peak memory +{more:.1f} MB, results +{kept:.1f} MB",
        )


def start_up():
    command = str(Path(sys.executable).with_name("syphsim"))

    def seconds(*words, **environment):
        with tempfile.TemporaryDirectory() as folder:
            return timed(
                lambda: subprocess.run(
                    [command, *words],
                    cwd=folder,
                    env=os.environ | environment,
                    check=True,
                    capture_output=True,
                )
            )[0]

    seconds("demo")
    demo, usage = (
        np.median([seconds(word) for _ in range(REPEATS)]) for word in ("demo", "--help")
    )
    row("`syphsim demo`", f"{demo:.1f} s", "under 30", "two cores")
    row("`syphsim --help`", f"{usage:.2f} s", "under 1", "")
    with tempfile.TemporaryDirectory() as cache:
        row(
            "Compiling",
            f"{seconds('demo', NUMBA_CACHE_DIR=cache) - demo:.0f} s",
            "",
            "for the demo; not in any other row",
        )


if __name__ == "__main__":
    print("| Work | Measured | Target | Detail |\n|---|---|---|---|")
    for section in (
        graphs,
        fastest_peer,
        reading,
        others,
        scaling,
        groups,
        variation,
        earlier,
        whole_runs,
        growth,
        start_up,
    ):
        if section.__name__ in sys.argv[2:] or not sys.argv[2:]:
            section()
