"""What the network equations know of a scenario's network: bins of people by degree."""

import math
from dataclasses import dataclass

import numpy as np

from ..inputs import streams
from ..inputs.scenario import Scenario
from ..networks import measures
from ..networks.generators import FromDegrees, Poisson, Regular
from ..networks.network import Network
from ..networks.pair_formation import PairFormation
from ..networks.random_twin import drawn_degrees, mean_duration, sole_pair_rules
from ..networks.transmission import NetworkThreshold

# Degrees up to this have a bin each. Each later bin is wider than the last by the ratio.
_EXACT_DEGREES, _BIN_RATIO = 20, 1.12
_PEOPLE_POOLED = 100_000


@dataclass(frozen=True, eq=False)
class Mixing:
    #: By bin: its mean degree, its share of people, and its activity class.
    degrees: np.ndarray
    shares: np.ndarray
    classes: np.ndarray
    #: [bin, compartment]: the people at the start.
    start: np.ndarray
    #: The multiple of the ODE's contact rate at which one partnership transmits.
    per_partnership: float
    duration: float = math.inf
    clustering: float = 0.0
    #: Under pair formation, by bin: the rate of moving to the next, and the share of newcomers.
    forming: np.ndarray | None = None
    arriving: np.ndarray | None = None


def fixed_degrees(scenario: Scenario) -> np.ndarray | None:
    """Everyone's degree, where that is the same in every replicate."""
    network = scenario.network
    if network is None or (network.given is None and scenario.settings.network.redraw):
        return None
    return drawn_degrees(network, streams.generator(scenario.seed, 0, streams.NETWORK))


def mixing_of(scenario: Scenario, pairwise: bool, clustered: bool = True) -> Mixing:
    network, counts = scenario.network, np.array(scenario.model.initial, dtype=float)
    assert network is not None
    if rules := sole_pair_rules(network):
        return _pair_mixing(rules, counts, pairwise)
    own = fixed_degrees(scenario)
    law = np.bincount(own) / len(own) if own is not None else _degree_law(scenario, network)
    values = np.arange(len(law))
    stretched = _EXACT_DEGREES + np.log(np.maximum(values, 1) / _EXACT_DEGREES) / math.log(
        _BIN_RATIO
    )
    labels = np.where(values <= _EXACT_DEGREES, values, np.ceil(stretched))
    bin_of = np.searchsorted(np.unique(labels[law > 0]), labels)
    shares = np.bincount(bin_of[law > 0], law[law > 0]) / law.sum()
    degrees = np.bincount(bin_of[law > 0], (values * law)[law > 0]) / law.sum() / shares

    named = np.zeros((len(shares), len(counts)))
    if own is not None:
        for name, people in scenario.placed.items():
            named[:, scenario.model.names.index(name)] = np.bincount(
                bin_of[own[people]], minlength=len(shares)
            )
    unnamed = np.maximum(shares * counts.sum() - named.sum(axis=1), 0)
    start = named + np.outer(unnamed / (unnamed.sum() or 1), counts - named.sum(axis=0))
    factor, duration = 1 / (degrees @ shares), mean_duration(network)
    if scenario.settings.network.match == "r0":
        factor = NetworkThreshold(scenario.matched_model, duration).matching_factor(degrees, shares)
    clustering = _clustering(scenario, network) if pairwise and clustered else 0.0
    return Mixing(degrees, shares, np.zeros(len(shares), int), start, factor, duration, clustering)


def _degree_law(scenario: Scenario, network: Network) -> np.ndarray:
    law = network.layers[0].degree_law if len(network.layers) == 1 else None
    if law is not None:
        return law
    draws = range(math.ceil(_PEOPLE_POOLED / max(network.size, 1000)))
    pooled = [
        drawn_degrees(network, streams.generator(scenario.seed, each, streams.NETWORK))
        for each in draws
    ]
    return np.bincount(np.concatenate(pooled)) / (len(pooled) * network.size)


def _clustering(scenario: Scenario, network: Network) -> float:
    layer = network.layers[0]
    if len(network.layers) == 1 and layer.clustering is not None:
        return layer.clustering
    if all(
        isinstance(each.source, Regular | Poisson | FromDegrees | PairFormation)
        and not each.is_tuned
        for each in network.layers
    ):
        return 0.0
    rng = streams.generator(scenario.seed, 0, streams.NETWORK)
    return measures.clustering(
        network.history.collapsed
        if network.history
        else network.draw(rng, np.zeros(network.size, bool)).graph
    )


def _pair_mixing(rules: PairFormation, counts: np.ndarray, pairwise: bool) -> Mixing:
    """The pairwise equations follow the number of partners. The degree-based ones take its mean."""
    class_shares, factor = np.array(rules.classes.shares), 1 / rules.targets.degree
    if not pairwise:
        means = np.array([law @ np.arange(len(law)) for law in rules.laws])
        return Mixing(
            means, class_shares, np.arange(len(means)), np.outer(class_shares, counts), factor
        )
    classes = np.concatenate([np.full(len(law), place) for place, law in enumerate(rules.laws)])
    degrees = np.concatenate([np.arange(len(law), dtype=float) for law in rules.laws])
    shares = class_shares[classes] * np.concatenate([law / law.sum() for law in rules.laws])
    has_room = np.append(np.diff(degrees) > 0, False)
    forming = rules.rates[classes] * np.where(degrees > 0, rules.eagerness, 1) * has_room
    arriving = class_shares[classes] * (degrees == 0)
    return Mixing(
        degrees,
        shares,
        classes,
        np.outer(shares, counts),
        factor,
        rules.targets.duration,
        0.0,
        forming,
        arriving,
    )


def unexpressed(scenario: Scenario, level: str) -> list[str]:
    """What the scenario has and the equations of this level leave out."""
    settings, network, missing = scenario.settings, scenario.network, []
    if settings.notification and settings.notification.coverage > 0:
        missing.append("partner notification")
    rules = network and sole_pair_rules(network)
    for name, section in (("education", settings.education), ("screening", settings.screening)):
        by_present_degree = rules and level == "degree" and section and section.target == "degree"
        if (
            section
            and section.target != "random"
            and (
                level == "ode" or by_present_degree or (section.target == "activity" and not rules)
            )
        ):
            missing.append(f"the aiming of {name} (the same effort is spread evenly)")
    if network is None or level == "ode":
        return missing
    layer, is_single = network.layers[0], len(network.layers) == 1
    features = {
        "the timing of the history (all its partnerships are taken to stand at once)": network.history,
        "the weights of partnerships": network.is_weighted,
        "the layers (they are taken as one, in which people keep their degree)": not is_single,
        "assortative mixing": (rules and rules.targets.mixing) or layer.assortativity,
        "any structure of the given network besides its degrees"
        + " and clustering" * (level == "pairwise"): network.given,
        "clustering": level == "degree" and (layer.clustering or hasattr(layer.source, "rewiring")),
    }
    return missing + [feature for feature, present in features.items() if present]
