"""Layers meet their own targets, as counted by hand among the agents, or the targets are refused."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

from builders import model, move, run
from surveys import CASUAL, MAIN, WEEKS_A_YEAR, ageing_men, artnet, by_age
from syphsim import InputError, Run, Scenario, simulate, solve
from syphsim.abm.engine import views
from syphsim.abm.engine.plan import Plan
from syphsim.abm.engine.simulation import Simulation
from syphsim.abm.level_table import missed_notes

PAIRS = {"kind": "pairs", "degree": 0.8, "partnership_duration": 1}


def two_levels(size=4000, ageing=0.0, cases=0):
    steps = [move("S", "I", "beta", by={"I": 1}), move("I", "S", 1, tag="treatment")]
    if ageing:
        steps += [move(None, "S.a", ageing * size / 2), move("*.a", "*.b", ageing)]
        steps += [move("*.b", None, ageing)]
    start = {"S": {"a": size // 2 - cases, "b": size // 2}, "I": {"a": cases}}
    return model("S I*", steps, start, beta=1) | {"groups": {"age": ["a", "b"]}}


def looks(scenario, replicate, times):
    """At each time: everyone's group and identity, and each layer's couples."""
    simulation = Simulation(Plan(scenario), replicate)
    for time in times:
        simulation.advance_to(time)
        world = simulation.world
        groups = scenario.model.group_of[views.compartments_of_the_living(world)]
        graphs = [views.snapshot(world, layer) for layer in range(len(world.layers))]
        yield groups, graphs


def mean_by(groups, values):
    return np.bincount(groups, values) / np.bincount(groups)


def own_level_shares(groups, graph):
    ends = groups[np.vstack([graph.edges, graph.edges[:, ::-1]])]
    return mean_by(ends[:, 0], ends[:, 0] == ends[:, 1])


def assert_near(by_run, wanted):
    """Within four standard errors of the runs, and the 1% that the solver may be off."""
    by_run = np.array(by_run)
    error = by_run.std(axis=0, ddof=1) / np.sqrt(len(by_run))
    assert (np.abs(by_run.mean(axis=0) - wanted) <= 4 * error + 0.01 * np.array(wanted)).all(), (
        by_run.mean(axis=0),
        error,
    )


@pytest.mark.parametrize("times", [[0], [15, 20, 25]], ids=["at the start", "later"])
def test_artnets_table_holds_as_men_age(times):
    network = artnet()
    del network["layers"]["once"]
    scenario = Scenario({"model": ageing_men(5000)}, network=network, run=run(25))

    def figures(groups, graphs):
        main, casual = (graph.degrees for graph in graphs)
        has_main = main > 0
        relative = mean_by(groups[has_main], casual[has_main]) / mean_by(
            groups[~has_main], casual[~has_main]
        )
        degrees = [*mean_by(groups, main), *mean_by(groups, casual)]
        concurrency = [(main > 1).mean(), (casual > 1).mean()]
        return [*degrees, *concurrency, *relative, *own_level_shares(groups, graphs[0])]

    by_run = [
        np.mean([figures(*look) for look in looks(scenario, replicate, times)], axis=0)
        for replicate in range(20)
    ]
    own_level = 0.3 + 0.7 * np.array(MAIN) / sum(MAIN)
    assert_near(by_run, [*MAIN, *CASUAL, 0.019, 0.194, *[0.4] * 5, *own_level])


def test_each_level_has_its_own_duration_and_concurrency():
    table = {"degree": {"a": 0.5, "b": 1}, "partnership_duration": {"a": 0.5, "b": 1.2}}
    table |= {"concurrency": {"a": 0.03, "b": 0.2}}
    scenario = Scenario({"model": two_levels(ageing=0.2)}, network=PAIRS | table, run=run(6))
    step = 0.01

    def couples(groups, graph):
        """By each end's level, under the two people's identities."""
        ends = np.vstack([graph.edges, graph.edges[:, ::-1]])
        return dict(
            zip(map(tuple, np.array(graph.labels)[ends].tolist()), groups[ends[:, 0]], strict=True)
        )

    def figures(replicate):
        held, ended, concurrency = np.zeros(2), np.zeros(2), []
        times = [time + extra for time in np.arange(3, 6, 0.25) for extra in (0, step)]
        seen = list(looks(scenario, replicate, times))
        for (groups, [graph]), (later_groups, [later]) in zip(seen[::2], seen[1::2], strict=True):
            before, after = couples(groups, graph), couples(later_groups, later)
            held += np.bincount(list(before.values()), minlength=2)
            ended += np.bincount([before[key] for key in before.keys() - after.keys()], minlength=2)
            concurrency.append(mean_by(groups, graph.degrees > 1))
        return [*(-step / np.log(1 - ended / held)), *np.mean(concurrency, axis=0)]

    assert_near([figures(replicate) for replicate in range(12)], [0.5, 1.2, 0.03, 0.2])


def test_a_matrix_holds_among_the_couples_that_stand():
    matrix = {"a": {"a": 0.6, "b": 0.4}, "b": {"a": 0.2, "b": 0.8}}
    network = PAIRS | {"degree": {"a": 0.5, "b": 1}, "matrix": matrix}
    scenario = Scenario({"model": two_levels(ageing=0.3)}, network=network, run=run(8))
    by_run = [
        own_level_shares(groups, graph)
        for replicate in range(20)
        for groups, [graph] in looks(scenario, replicate, [8])
    ]
    assert_near(by_run, [0.6, 0.8])


def test_the_solver_gives_the_closed_form_of_two_monogamous_layers():
    # The chain is reversible, so the four states' chances are 1 : x : y : x y f.
    single = PAIRS | {"max_partners": 1}
    layers = {"a": single | {"degree": 0.5}, "b": single | {"degree": 0.3}}
    layers["b"] |= {"relative_degree": {"a": 0.5}, "partnership_duration": 0.25}
    a, b = (layer.source for layer in Scenario("michael", population=500, demography=False,
                                              network={"layers": layers}).network.layers)  # fmt: skip
    neither, only_a, only_b, both = 0.3, 0.4, 0.2, 0.1
    assert a.rates == pytest.approx([only_a / neither])
    assert b.rates == pytest.approx([4 * only_b / neither])
    assert a.if_partnered["b"] == pytest.approx([both * neither / (only_a * only_b)])


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"degree": {"a": 0.5, "b": 0.8}, "across": "age"}, r"`degree.a` = 0.5 and `degree.b` = 0.8.*`across`"),
        ({"across": "age", "partnership_duration": {"a": 1, "b": 2}}, "`partnership_duration.a` = 1 and"),
        ({"degree": {"a": 0.4, "b": 0.8}, "matrix": {"a": {"a": 0.5, "b": 0.5}, "b": {"a": 0.5, "b": 0.5}}},
         "`matrix` clashes with `degree.a`"),
        ({"degree": {"a": 0.2, "b": 1}, "concurrency": {"a": 0.15, "b": 0.2}},
         "`concurrency.a` = 0.15 clashes with `degree.a` = 0.2"),
        ({"degree": {"a": 0.5, "b": 1.2}, "max_partners": 1}, "`degree.b` = 1.2 clashes with `max_partners`"),
        ({"degree": {"a": 0.5}}, "no value for b"),
        ({"degree": {"a": 0.5, "c": 1}}, "level 'c'"),
        ({"degree": {"a": -1, "b": 1}}, "degree.a"),
        ({"within": {"risk": 0.5}}, "grouping 'risk'"),
        ({"within": {"age": 0.5}, "partnership_duration": None}, "needs a `partnership_duration`"),
        ({"matrix": {"a": {"a": 0.5}, "b": {"b": 1}}}, "a's partners sum to 0.5"),
        ({"relative_degree": {"main": 0.5}}, "another layer"),
        ({"kind": "poisson", "degree": {"a": 1, "b": 2}}, "by level needs kind = 'pairs'"),
    ],
)  # fmt: skip
def test_targets_that_cannot_hold_are_refused_by_name(table, words):
    table = {key: value for key, value in (PAIRS | table).items() if value is not None}
    with pytest.raises(InputError, match=words):
        Scenario({"model": two_levels()}, network=table)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"within": {"age": 0.95}}, "`within.age` clashes with .*`partnership_duration` = 1"),
        ({"degree": {"a": 2, "b": 0.1}}, "`degree.b` = 0.1 cannot hold"),
        ({"within": {"age": 0}, "partnership_duration": 3}, "deaths alone end those"),
    ],
)
def test_what_ageing_puts_out_of_reach_is_refused(table, words):
    with pytest.raises(InputError, match=words):
        Scenario({"model": two_levels(ageing=0.5)}, network=PAIRS | table)


def test_a_timed_change_moves_one_level_to_its_new_degree():
    network = PAIRS | {"degree": {"a": 0.5, "b": 1}}
    changes = [{"time": 1, "network": {"degree.b": 0.4}}]
    scenario = Scenario({"model": two_levels()}, network=network, changes=changes, run=run(2))
    by_run = [
        mean_by(groups, graph.degrees)
        for replicate in range(20)
        for groups, [graph] in looks(scenario, replicate, [2])
    ]
    assert_near(by_run, [0.5, 0.4 + 0.6 * np.exp(-1)])


def test_a_run_in_progress_keeps_its_groupings_and_which_layers_depend():
    base = {"model": two_levels()}
    with pytest.raises(InputError, match="no regard to age"):
        Scenario(base, network=PAIRS, changes=[{"time": 1, "network": {"within.age": 0.5}}])
    change = {"time": 1, "network": {"layers.y.relative_degree.x": 0.5}}
    with pytest.raises(InputError, match="which layers depend"):
        Scenario(base, network={"layers": {"x": PAIRS, "y": PAIRS}}, changes=[change])


def test_the_ode_is_the_mean_field_of_all_the_layers():
    own = PAIRS | {"degree": {"a": 0.5, "b": 1.5}, "within": {"age": 1}, "weight": 2}
    once = {"kind": "one-off", "rate": {"a": 3, "b": 1}, "weight": 0.5}
    network = {"reference_degree": 1, "layers": {"own": own, "once": once}}
    scenario = Scenario({"model": two_levels(cases=100)}, network=network, run=run(2))
    contacts = 2 * np.diag([0.5, 1.5]) + 0.5 * np.outer([3, 1], [0.75, 0.25])
    by_hand = solve_ivp(
        lambda _, i: (1 - i) * (contacts @ i) - i, (0, 2), [0.05, 0], rtol=1e-9, atol=1e-12
    )
    for level in ("ode", "degree"):
        infected = solve(scenario, level=level).counts["I"].iloc[-1]
        assert infected == pytest.approx(2000 * by_hand.y[:, -1].sum(), rel=1e-5)


@pytest.mark.slow
def test_the_pairwise_equations_follow_the_agents_on_a_surveyed_network():
    scenario = Scenario(
        {"model": ageing_men(20_000, 0.05, 0.06)}, network=artnet(), run=run(12, 4, 12)
    )
    infected = simulate(scenario).counts["I"].unstack("time").to_numpy()
    pairwise = solve(scenario, level="pairwise").counts["I"].to_numpy()
    # The closure is not exact. The ODE is off by half.
    error = infected.std(axis=0, ddof=1) / np.sqrt(len(infected))
    assert (np.abs(infected.mean(axis=0) - pairwise) <= 4 * error + 0.03 * pairwise).all()


def test_a_saved_run_goes_on_exactly(tmp_path):
    network = artnet()
    network["layers"]["casual"]["partnership_duration"] = by_age(
        np.linspace(100, 160, 5) / WEEKS_A_YEAR
    )
    network["layers"]["once"]["relative_degree"] = {"main": 0.5}
    notification = {"coverage": 0.5, "lookback": 0.3, "delay": 0.1}
    scenario = Scenario(
        {"model": ageing_men(500, 0.2, 0.1)}, network=network, notification=notification, run=run(4)
    )
    whole = Run(scenario).advance_to(2)
    whole.save(tmp_path / "half.npz")
    resumed = Run.load(tmp_path / "half.npz")
    assert resumed.advance_to(4).counts == whole.advance_to(4).counts


def test_plain_pairs_say_how_far_uneven_deaths_take_them():
    steps = [move("S", "I", 1, by={"I": 1}), move("*.H", None, 0.15), move("*.L", None, 0.02)]
    steps += [move(None, "S.H", 180), move(None, "S.L", 96)]
    people = model("S I*", steps, {"S": {"H": 1200, "L": 4800}}, c={"H": 8, "L": 1})
    people |= {"groups": {"risk": ["H", "L"]}, "mixing": {"activity": "c", "within": {"risk": 0.5}}}
    plain = {"kind": "pairs", "degree": 0.7, "partnership_duration": 3}
    # Couples form at 1/3 and separate at 1/3 - 0.092. H's are lost at 0.541 with H, and 0.411 with L.
    kept = (5 / 6 / 0.5413 + 1 / 6 / 0.4113) / 3
    notes = " ".join(Scenario({"model": people}, network=plain, run=run(40)).notes)
    assert f"In H, that comes to about {1 - kept:.0%}" in notes
    assert "will drift" not in " ".join(
        Scenario({"model": people}, network=plain, run=run(0.1)).notes
    )
    by_level = plain | {"degree": {"H": 2.33, "L": 0.29}}
    assert "will drift" not in " ".join(Scenario({"model": people}, network=by_level).notes)


def test_a_target_that_is_far_off_within_a_wide_margin_is_named():
    rows = [("y", 1.0, 0.84, False), ("o", 0.6, 0.59, False)]
    table = pd.DataFrame(rows, columns=["level", "target", "achieved", "missed"])
    (note,) = missed_notes(table.assign(measure="mean_degree", margin=0.3), has_layers=False)
    assert "for y, the mean degree is 0.84 against 1." in note
