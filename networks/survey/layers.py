"""From what a survey says of each layer to the rules of all of them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...support.errors import InputError
from ...support.matrices import or_one
from ..level_targets import LevelTarget
from ..network import Layer, Network
from ..pair_formation import JointLaw, OneOffContacts, PairFormation, PairTargets
from ..pairing import exactly
from .clashes import in_layer, named
from .couples import Couples, balanced_ends, couples_for
from .partner_counts import Keenness, LayerNeeds, keenness_for
from .turnover import Turnover

_WORTH_SAYING = 0.01


@dataclass(frozen=True, eq=False)
class SurveyedLayer:
    targets: PairTargets
    #: [kind, partner's kind]: the partners that are wanted, per person of all kinds.
    wanted: np.ndarray
    is_one_off: bool


def surveyed_layers(
    surveyed: Mapping[str, SurveyedLayer], whole: Network, notes: list[str]
) -> tuple[dict[str, Layer], list[JointLaw]]:
    """By name, which is empty for a network of one layer. ``whole`` has no layers yet."""
    assert whole.turnover_by_stratum is not None
    turnover = whole.turnover_by_stratum.by_kind(whole.kinds)
    ends, couples, needs = {}, {}, {}
    for name, layer in surveyed.items():
        with in_layer(name):
            ends[name] = balanced_ends(layer.wanted, layer.targets.by_level)
            notes += _balancing_notes(name, layer.wanted, ends[name])
            if not layer.is_one_off:
                couples[name] = couples_for(ends[name], layer.targets.by_level, turnover)
                needs[name] = _needs(name, layer.targets, couples[name], ends[name], turnover)
                notes += _mixing_notes(name, ends[name], couples[name].standing)
    sources: dict[str, PairFormation] = {}
    laws = []
    for names in _solved_together(surveyed):
        keenness, chances = keenness_for([needs[name] for name in names], turnover)
        laws.append(law := JointLaw(tuple(names), chances))
        for name, own in zip(names, keenness, strict=True):
            sources[name] = _lasting(
                surveyed[name].targets, couples[name], own, law, name, whole, turnover
            )
    for name, layer in surveyed.items():
        if layer.is_one_off:
            with in_layer(name):
                sources[name] = _one_off(layer.targets, ends[name], laws, whole, turnover.shares)
    layers = {name: _layer(source) for name, source in sources.items()}
    return layers, [law for law in laws if len(law.layers) > 1]


def _needs(
    name: str, targets: PairTargets, couples: Couples, ends: np.ndarray, turnover: Turnover
) -> LayerNeeds:
    return LayerNeeds(
        name,
        targets.by_level,
        cap=1 if targets.concurrency == 0 else targets.max_partners,
        degrees=ends.sum(axis=1) / turnover.shares,
        loss=couples.loss(turnover),
        taking=couples.forming.sum(axis=1) / turnover.shares,
    )


def _balancing_notes(name: str, wanted: np.ndarray, ends: np.ndarray) -> Iterator[str]:
    if (moved := np.abs(wanted - ends).sum() / wanted.sum() / 2) > _WORTH_SAYING / 10:
        where = f" in layer {name}" if name else ""
        yield (
            f"The degrees and the mixing{where} do not quite balance, as a couple counts for both "
            f"partners. Making them do so changes {moved:.1%} of partnerships."
        )


def _mixing_notes(name: str, ends: np.ndarray, standing: np.ndarray) -> Iterator[str]:
    if (moved := np.abs(standing - ends).sum() / ends.sum() / 2) > _WORTH_SAYING:
        where = f" in layer {name}" if name else ""
        yield (
            f"Couples{where} stay together as they change level. So {moved:.0%} of them are between "
            "other levels than the mixing alone would give, though the layer's own targets hold."
        )


def _depends_on(targets: PairTargets) -> list[str]:
    others = (one.other for one in targets.by_level if one.measure == "relative_degree")
    return list(dict.fromkeys(others))


def _solved_together(surveyed: Mapping[str, SurveyedLayer]) -> Iterator[list[str]]:
    """The layers of lasting partnerships, in sets that depend on one another."""
    import networkx as nx  # It is slow to import, and most scenarios never come here.

    links = nx.empty_graph(name for name, layer in surveyed.items() if not layer.is_one_off)
    for name, layer in surveyed.items():
        others = _depends_on(layer.targets)
        nx.add_path(links, others if layer.is_one_off else [name, *others])
    for names in nx.connected_components(links):
        yield [name for name in surveyed if name in names]


def _lasting(
    targets: PairTargets,
    couples: Couples,
    keenness: Keenness,
    law: JointLaw,
    name: str,
    whole: Network,
    turnover: Turnover,
) -> PairFormation:
    by_count = np.moveaxis(law.chances, 1 + law.layers.index(name), 1)
    return PairFormation(
        replace(targets, duration=couples.duration(turnover)),
        whole.kinds,
        pairing=exactly(couples.standing, turnover.shares),
        choosing=exactly(couples.forming, turnover.shares),
        laws=list(by_count.reshape(*by_count.shape[:2], -1).sum(axis=2)),
        rates=keenness.rates,
        eagerness=keenness.eagerness,
        if_partnered=keenness.if_partnered,
        separation=couples.separation,
    )


def _one_off(
    targets: PairTargets,
    ends: np.ndarray,
    laws: Sequence[JointLaw],
    whole: Network,
    shares: np.ndarray,
) -> OneOffContacts:
    rates, factors = ends.sum(axis=1) / shares, dict[str, np.ndarray]()
    if others := _depends_on(targets):
        law = next(law for law in laws if others[0] in law.layers)
        relative = [one for one in targets.by_level if one.measure == "relative_degree"]
        rates, factors = _by_situation(rates, relative, law, shares)
    pairing = exactly(ends, shares)
    return OneOffContacts(
        targets,
        whole.kinds,
        pairing=pairing,
        choosing=pairing,
        laws=[np.ones(1)] * len(shares),
        rates=rates,
        eagerness=np.ones(len(shares)),
        if_partnered=factors,
    )


def _by_situation(
    means: np.ndarray,
    targets: Sequence[LevelTarget],
    law: JointLaw,
    shares: np.ndarray,
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The rates of those with no partner, and the factors for the others, by proportional fitting."""
    chances = law.chances.reshape(len(means), -1)
    held = dict(zip(law.layers, np.indices(law.chances.shape[1:]), strict=True))
    factors = {target.other: np.ones(len(means)) for target in targets}
    for _ in range(500):
        worst = 0.0
        for target in targets:
            keenness = np.ones(chances.shape)
            for other, factor in factors.items():
                keenness *= np.where(held[other].ravel() > 0, factor[:, None], 1.0)
            rates = means / (chances * keenness).sum(axis=1)
            people, is_partnered = target.kinds, held[target.other].ravel() > 0
            weights = (shares[:, None] * chances)[people]
            contacts = weights * (rates[:, None] * keenness)[people]
            partnered, others = (
                contacts[:, side].sum() / or_one(weights[:, side].sum())
                for side in (is_partnered, ~is_partnered)
            )
            if partnered and others:
                correction = target.value * others / partnered
                factors[target.other][people] *= correction
                worst = max(worst, abs(math.log(correction)))
        if worst < 1e-9:
            return rates, factors
    raise InputError(f"{named(targets)} cannot all hold, with those layers as they are.")


def _layer(source: PairFormation) -> Layer:
    kinds, pairing = source.kinds, None
    if len(kinds.strata) > 1:
        pairing = source.pairing.among_strata(kinds.stratum, kinds.strata.sizes)
    return Layer(source, duration=source.targets.duration, pairing=pairing)
