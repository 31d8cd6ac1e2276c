"""The world at time 0: its people, its layers, and the features that the scenario uses."""

import math

import numpy as np

from ...networks.network import Network, Start
from ...networks.pair_formation import PairFormation
from ...scenario.network_section import MAX_INDIVIDUALS
from ...support.errors import InputError
from ..kernel.loop import populate
from ..kernel.state import NONE, TARGETING, World
from .plan import Plan
from .tables import targeted_sections
from .world import empty_groups, empty_world, with_longer_queues, with_rows


def found_world(plan: Plan, replicate: int, picks: np.ndarray) -> World:
    scenario, network = plan.scenario, plan.scenario.network
    size, compartment_count = scenario.population, len(scenario.model.names)
    if size > MAX_INDIVIDUALS:
        raise InputError(
            f"{size:,} people are too many to follow one by one. "
            f"Set `population` to {MAX_INDIVIDUALS:,} or fewer."
        )
    compartments = plan.placement(replicate)
    if network is None:
        places = np.zeros((size, 0), np.int64)
        world = with_rows(empty_world(compartment_count, places, 0, picks), places)
        populate(
            world, compartments, np.empty((0, 2), np.int32), np.empty(0, np.uint8), np.empty(0)
        )
    else:
        start = plan.network_start(replicate, compartments)
        # Vacant places wait in a compartment of their own, after the model's.
        groups = compartment_count + network.keeps_places
        world = empty_world(groups, start.places, start.graph.mean_degree, picks)
        world.census["keeps_places"], world.census["vacant"] = network.keeps_places, groups - 1
        world, heaviest = _with_layers(world, network, start)
        world.census["on_network"], world.census["heaviest"] = True, heaviest
        transmission, others = plan.per_partnership(replicate, start)
        world.census["per_partnership"] = transmission * heaviest
        world.census["other_contacts"] = others / (transmission or 1)
        world = world._replace(
            history=plan.recorded_changes, targeting=_targeting(plan, start, picks)
        )
        notifies = _set_policy(world, plan)
        world = with_rows(world, start.places, start.kinds, network.sides)
        world = with_longer_queues(world) if notifies else world
        weights = np.empty(0) if start.graph.weights is None else start.graph.weights / heaviest
        populate(world, compartments, start.graph.edges, start.layer_of_edge, weights)
    world.census["has_entries"] = (plan.transitions["source"] == NONE).any()
    return world


def _with_layers(world: World, network: Network, start: Start) -> tuple[World, float]:
    """Also returns the largest weight, by which all are divided."""
    rows, kinds = world.layers, network.classes.kinds
    rates, choices = np.zeros((len(rows), kinds)), np.ones((len(rows), kinds, kinds))
    for place, layer in enumerate(network.layers):
        rows["ending"][place] = 1 / layer.duration
        rows["structured"][place] = network.keeps_places and layer.has_structure
        if isinstance(rules := layer.source, PairFormation):
            rows["forms"][place], rows["eagerness"][place] = True, rules.eagerness
            rows["same_education"][place] = rules.targets.mixing * (
                rules.targets.mixing_by == "education"
            )
            # Half of a person's partnerships are of their own seeking.
            rates[place] = np.repeat(rules.rates, network.classes.sexes) / 2
            running = np.cumsum(rules.choice_of_kind(), axis=1)
            choices[place] = running / running[:, -1:]
    rows["keeps"] = ~rows["forms"] & (network.history is None)
    world.census["has_turnover"] = rows["ending"].any() or rates.any()
    if network.forms_pairs:
        seekers = empty_groups(2 * rates.size)
        world = world._replace(
            formation=world.formation._replace(seekers=seekers, rate=rates, choice=choices)
        )
    if start.graph.weights is None:
        return world, network.layers[0].weight
    if len(rows) > 1:
        pool = np.array([layer.weight for layer in network.layers])
        rows["first_weight"], rows["weights"] = np.arange(len(rows)), 1
    else:
        pool = start.graph.weights
        rows["weights"] = len(pool)
    return world._replace(weight_pool=pool / pool.max()), float(pool.max())


def _targeting(plan: Plan, start: Start, picks: np.ndarray) -> np.ndarray:
    """For each targeted programme, the rank above which the wanted share of people lies."""
    network, sections = plan.scenario.network, targeted_sections(plan.scenario).values()
    assert network is not None
    targeting = np.zeros(1 + len(sections), TARGETING)
    for rule, section in zip(targeting[1:], sections, strict=True):
        rule["by_kind"] = section.target == "activity" or network.history is not None
        rule["sexes"], rule["salt"] = network.classes.sexes, picks[0]
        ranks = start.kinds // rule["sexes"] if rule["by_kind"] else start.graph.degrees
        wanted = section.share * len(ranks)
        rule["rank"] = np.sort(ranks)[::-1][min(math.ceil(wanted), len(ranks)) - 1]
        rule["chance"] = (wanted - (ranks > rule["rank"]).sum()) / (ranks == rule["rank"]).sum()
    return targeting


def _set_policy(world: World, plan: Plan) -> bool:
    section, policy = plan.scenario.settings.notification, world.tracing.policy
    if section is None or section.coverage == 0:
        return False
    for key in ("coverage", "delay", "lookback"):
        policy[key] = getattr(section, key)
    policy["start"], policy["stop"] = section.window[:2]
    return True
