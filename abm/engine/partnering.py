"""The rules by which partnerships form, end and transmit, and giving them to a world."""

from dataclasses import dataclass

import numpy as np

from ...networks.network import Network
from ...networks.pair_formation import PairFormation
from ..kernel.arrays.codes import OUTDATED
from ..kernel.arrays.world import World
from .relayout import relisted, with_places


@dataclass(frozen=True, eq=False)
class Partnering:
    network: Network
    #: By layer, as in the kernel's table of layers.
    ending: np.ndarray
    parts_by_kind: np.ndarray
    same_education: np.ndarray
    weights: np.ndarray
    #: As in the kernel's `Formation`.
    rates: np.ndarray
    keenness: np.ndarray
    bits: np.ndarray
    parting: np.ndarray
    offers: np.ndarray | None
    ranks: np.ndarray
    #: [layer, kind]: the most partners that pair formation gives anyone.
    caps: np.ndarray

    @classmethod
    def of(cls, network: Network) -> "Partnering":
        layers, kinds = len(network.layers), len(network.kinds)
        same_education = np.zeros(layers)
        rates, caps = np.zeros((layers, kinds)), np.zeros((layers, kinds), np.int64)
        for place, layer in enumerate(network.layers):
            if isinstance(formation := layer.source, PairFormation):
                if formation.targets.mixing_by == "education":
                    same_education[place] = formation.targets.mixing
                # Half of a person's partnerships are of their own seeking.
                rates[place] = formation.rates / 2
                caps[place] = formation.places(np.arange(kinds))
        chooses_by_kind = network.forms_pairs or (len(network.strata) > 1 and not network.history)
        ending, parts_by_kind, parting = _endings(network, kinds)
        bits = _bits(network)
        return cls(
            network,
            ending=ending,
            parts_by_kind=parts_by_kind,
            same_education=same_education,
            weights=np.array([layer.weight for layer in network.layers]),
            rates=rates,
            keenness=_keenness(network, kinds, bits),
            bits=bits,
            parting=parting,
            offers=_offers(network) if chooses_by_kind else None,
            ranks=network.kinds.activity_ranks,
            caps=caps,
        )

    @property
    def has_turnover(self) -> bool:
        return bool(self.ending.any() or self.rates.any())

    @property
    def alters_keenness(self) -> np.ndarray:
        """By layer: whether it matters to anyone's keenness that they have a partner in it."""
        in_own = (self.keenness[:, :, ::2] != self.keenness[:, :, 1::2]).any(axis=(1, 2))
        return in_own | (self.bits > 1).any(axis=0)

    def acts_as(self, other: "Partnering") -> bool:
        names = (name for name in vars(self) if name != "network")
        return all(np.array_equal(getattr(self, name), getattr(other, name)) for name in names)


def with_rates(world: World, rules: Partnering) -> World:
    """With the rates at which partnerships end and form."""
    layers, formation = world.layers, world.formation
    layers["ending"], layers["parts_by_kind"] = rules.ending, rules.parts_by_kind
    layers["same_education"] = rules.same_education
    layers["alters_keenness"], layers["seeking"] = rules.alters_keenness, OUTDATED
    world.census["has_turnover"] = rules.has_turnover
    if rules.network.forms_pairs:
        formation = formation._replace(
            rate=rules.rates.copy(),
            upto=np.zeros(rules.rates.shape),
            keenness=rules.keenness.copy(),
            bits=rules.bits,
            parting=rules.parting,
            ranks=rules.ranks,
        )
    if rules.offers is not None:
        kinds = rules.rates.shape[1]
        choice = np.zeros((len(layers), kinds, kinds + 1))
        formation = formation._replace(choice=choice, offers=rules.offers)
    return world._replace(formation=formation)


def retargeted(world: World, before: Partnering, after: Partnering) -> World:
    """The partnerships that exist stay, so the network moves to its new targets at their pace."""
    world = with_rates(world, after)
    if not np.array_equal(before.weights, after.weights):
        world = _reweighted(world, before.weights, after.weights)
    places = world.places.astype(np.int64)
    for place, layer in enumerate(after.network.layers):
        if isinstance(formation := layer.source, PairFormation):
            caps = after.caps[place, world.kinds]
            # Without a cap, this is only room, and those with many partners must still seek more.
            places[:, place] = caps if formation.has_cap else np.maximum(caps, places[:, place])
    if np.array_equal(places, world.places):
        has_same_lists = np.array_equal(before.alters_keenness, after.alters_keenness)
        return world if has_same_lists else relisted(world)
    return with_places(world, places, after.network.most_partners(places))


def _reweighted(world: World, before: np.ndarray, after: np.ndarray) -> World:
    """A weight that an agent chose changes in proportion to its layer's."""
    census, layers = world.census[0], world.layers
    layer_of_edge = np.arange(len(world.ends)) % len(layers)
    weights = after[layer_of_edge]
    if len(world.weights):
        is_in_use = np.arange(len(world.ends)) // len(layers) < layers["edges"][layer_of_edge]
        own, usual = world.weights * census["heaviest"], before[layer_of_edge]
        is_chosen = is_in_use & ~np.isclose(own, usual, rtol=1e-12, atol=0)
        ratios = np.divide(after, before, np.ones(len(after)), where=before > 0)
        weights = np.where(is_chosen, own * ratios[layer_of_edge], weights)
    heaviest = max(after.max(), weights.max(initial=0))
    census["per_partnership"] *= heaviest / census["heaviest"]
    census["heaviest"] = heaviest
    if (weights == heaviest).all() and (after == heaviest).all():
        layers["first_weight"] = layers["weights"] = 0
        return world._replace(weights=np.empty(0), weight_pool=np.empty(0))
    layers["first_weight"], layers["weights"] = np.arange(len(layers)), 1
    return world._replace(weights=weights / heaviest, weight_pool=after / heaviest)


def _endings(network: Network, kinds: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The kernel's `ending` and `parts_by_kind` of each layer, and its `parting`."""
    ending = np.array([1 / layer.duration for layer in network.layers])
    by_kind = {
        place: layer.source.separation
        for place, layer in enumerate(network.layers)
        if isinstance(layer.source, PairFormation) and layer.source.separation is not None
    }
    parting = np.zeros((len(ending) if by_kind else 0, kinds, kinds))
    for place, separation in by_kind.items():
        ending[place] = separation.max()
        parting[place] = separation / (ending[place] or 1)
    return ending, np.isin(np.arange(len(ending)), list(by_kind)), parting


def _bits(network: Network) -> np.ndarray:
    """A layer's own is 1, and each other that bears on it has the next power of 2."""
    names = [layer.name for layer in network.layers]
    bits = np.zeros((len(names), len(names)), np.int64)
    for place, layer in enumerate(network.layers):
        if isinstance(layer.source, PairFormation):
            bits[place, place] = 1
            for number, other in enumerate(sorted(layer.source.if_partnered), 1):
                bits[place, names.index(other)] = 2**number
    return bits


def _keenness(network: Network, kinds: int, bits: np.ndarray) -> np.ndarray:
    names = [layer.name for layer in network.layers]
    situations = np.arange(2 * bits.max())
    keenness = np.ones((len(names), kinds, len(situations)))
    for place, layer in enumerate(network.layers):
        if isinstance(formation := layer.source, PairFormation):
            factors = {layer.name: formation.eagerness, **formation.if_partnered}
            for name, by_kind in factors.items():
                has_partner = situations & bits[place, names.index(name)] > 0
                keenness[place] *= np.where(has_partner, by_kind[:, None], 1.0)
    return keenness


def _offers(network: Network) -> np.ndarray:
    """[layer, kind, pool, partner's kind], for each kind's own pools, and last, the pool's share."""
    pairings = []
    for layer in network.layers:
        if isinstance(layer.source, PairFormation):
            pairings.append(layer.source.choosing)
        elif network.given and layer.pairing:
            pairings.append(layer.pairing)
        else:
            pairings.append(network.kinds.pairing())
    kinds = np.arange(len(pairings[0].shares))
    most_pools = max((pairing.shares > 0).sum(axis=1).max() for pairing in pairings)
    offers = np.zeros((len(pairings), len(kinds), most_pools, len(kinds) + 1))
    for of_layer, pairing in zip(offers, pairings, strict=True):
        pools = np.argsort(-pairing.shares, axis=1, kind="stable")[:, :most_pools]
        pull = pairing.preference * np.resize(network.kinds.shares_in_stratum, len(kinds))
        of_layer[:, : pools.shape[1]] = np.dstack(
            [pairing.offers[pools] * pull[:, None], pairing.shares[kinds[:, None], pools]]
        )
    return offers
