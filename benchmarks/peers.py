"""The same epidemic in syphsim and in its peers.

Each function prepares its inputs, then returns a function from a seed to the counts at TIMES.
"""

import contextlib
import io
import random

import networkx as nx
import numpy as np

import syphsim
from syphsim.abm.plan import Plan
from syphsim.abm.simulation import Simulation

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
