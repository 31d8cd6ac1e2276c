"""The same epidemic in syphsim and in its peers.

Each function prepares its inputs, then returns a function from a seed to the counts at TIMES.
"""

import contextlib
import io
import random

import networkx as nx
import numpy as np

import syphsim
from syphsim.abm.engine.plan import Plan
from syphsim.abm.engine.simulation import Simulation

TIMES = np.array([0, 1, 2, 3, 5, 10.0])


def workload(graph, model="andrawus"):
    """Beta 10, no demography, and 1% primary cases."""
    return syphsim.Scenario(
        model,
        network=graph,
        demography=False,
        parameters={"beta": 10},
        initial={"I_p": len(graph) // 100},
    )


def ours(scenario, times=TIMES):
    plan = Plan(scenario)
    return lambda seed: Simulation(plan, seed).advance(times).counts


def _transitions(scenario):
    """(from, to, rate) without contact, and (from, to, partner, rate per partnership)."""
    model, degree = scenario.model, scenario.network.given.mean_degree
    alone, contacts = [], []
    for step in model.transitions:
        rate = step.rate.evaluate(model.values)
        if not step.by:
            alone.append((step.source, step.target, rate))
        for name, weight in step.by.items():
            contacts.append(
                (step.source, step.target, name, rate * weight.evaluate(model.values) / degree)
            )
    return alone, contacts


def _start(scenario, seed):
    model = scenario.model
    return np.random.default_rng(seed).permutation(
        np.repeat(range(len(model.names)), model.initial)
    )


def _at_times(event_times, counts):
    return np.transpose(counts)[np.searchsorted(event_times, TIMES, side="right") - 1]


def eon(scenario, graph):
    import EoN

    names, (alone, contacts) = scenario.model.names, _transitions(scenario)
    spontaneous, induced = nx.DiGraph(), nx.DiGraph()
    spontaneous.add_weighted_edges_from(alone, weight="rate")
    for source, target, partner, rate in contacts:
        induced.add_edge((partner, source), (partner, target), rate=rate)

    def run(seed):
        start = {
            node: names[each] for node, each in zip(graph, _start(scenario, seed), strict=True)
        }
        times, *counts = EoN.Gillespie_simple_contagion(
            graph,
            spontaneous,
            induced,
            start,
            names,
            tmax=TIMES[-1],
            rng=np.random.default_rng(seed),
        )
        return _at_times(times, counts)

    return run


def fastgemf(scenario, graph):
    import fastgemf as gemf

    alone, contacts = _transitions(scenario)
    schema = gemf.ModelSchema("model").define_compartment(list(scenario.model.names))
    # FastGEMF has one rate per layer, so each infectious stage gets its own copy of the graph.
    layers = sorted({partner for _, _, partner, _ in contacts})
    schema.add_network_layer(*layers)
    rates = {}
    for source, target, rate in alone:
        schema.add_node_transition(name := f"k{len(rates)}", source, target, name)
        rates[name] = rate
    for source, target, partner, rate in contacts:
        schema.add_edge_interaction(
            name := f"k{len(rates)}", source, target, partner, partner, name
        )
        rates[name] = rate
    configured = gemf.ModelConfiguration(schema).add_parameter(**rates)
    configured.get_networks(**dict.fromkeys(layers, nx.to_scipy_sparse_array(graph, dtype=float)))

    def run(seed):
        random.seed(seed)
        np.random.seed(seed)  # noqa: NPY002  (FastGEMF draws from the global streams.)
        with contextlib.redirect_stdout(io.StringIO()):
            simulation = gemf.Simulation(
                configured,
                initial_condition={"exact": _start(scenario, seed)},
                stop_condition={"time": TIMES[-1]},
            )
            simulation.run()
        return _at_times(*simulation.get_results())

    return run


def eon_fast_sir(scenario, graph):
    import EoN

    values, cases = scenario.model.values, scenario.model.initial[1]
    rate = values["beta"] / scenario.network.given.mean_degree

    def run(seed):
        rng = np.random.default_rng(seed)
        first = rng.choice(len(graph), cases, replace=False).tolist()
        times, *counts = EoN.fast_SIR(graph, rate, values["gamma"], first, tmax=TIMES[-1], rng=rng)
        return _at_times(times, counts)

    return run


def rebop(scenario, times):
    """N is held at its start, which spares rebop its slower parsed rates."""
    import rebop

    model, system = scenario.model, rebop.Gillespie()
    for step in model.transitions:
        rate, ends = (
            step.rate.evaluate(model.values),
            [[each] if each else [] for each in (step.source, step.target)],
        )
        if not step.by:
            system.add_reaction(rate, *ends)
        for name, weight in step.by.items():
            system.add_reaction(
                rate * weight.evaluate(model.values) / scenario.population,
                *([*each, name] for each in ends),
            )

    def run(seed):
        start = dict(zip(model.names, model.initial, strict=True))
        result = system.run(start, tmax=times[-1], nb_steps=len(times) - 1, rng=seed)
        return np.column_stack([result[name] for name in model.names])

    return run


def stisim(people, years):
    """Its own syphilis model, on its own sexual network, with births and deaths."""
    import starsim
    import stisim

    def run(seed):
        simulation = starsim.Sim(
            n_agents=people,
            start=2000,
            stop=2000 + years,
            dt=1 / 12,
            diseases=stisim.Syphilis(init_prev=0.01, beta_m2f=0.1),
            networks=stisim.StructuredSexual(),
            demographics=[
                starsim.Births(birth_rate=starsim.peryear(20)),
                starsim.Deaths(death_rate=starsim.peryear(20)),
            ],
            rand_seed=seed,
            verbose=0,
        )
        return simulation.run()

    return run
