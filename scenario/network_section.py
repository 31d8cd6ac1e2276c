"""From a scenario's [network] table to a network."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import partial
from itertools import islice

import numpy as np

from ..models.model import Model
from ..networks import generators
from ..networks.graph import Graph, unused_labels
from ..networks.history import History
from ..networks.kinds import ACTIVITY, Kinds
from ..networks.network import Layer, Network
from ..networks.pair_formation import PairFormation, PairTargets
from ..networks.pair_rates import pair_formation
from ..networks.strata import Strata
from ..networks.survey.clashes import in_layer
from ..networks.survey.layers import surveyed_layers
from ..networks.survey.turnover import Turnover
from ..networks.transmission import broken_by_demography
from ..support.errors import InputError, unknown_name
from .network_groups import check_possible, own_pairing
from .network_schema import (
    BY_LEVEL_KEYS,
    LAYER_KINDS,
    NETWORK_KEYS,
    WHOLE_NETWORK_KEYS,
    NetworkSection,
)
from .network_shorthand import own_groupings
from .network_targets import check_people, has_own_targets, surveyed_layer
from .uneven_turnover import missed_by_uneven_turnover

MAX_INDIVIDUALS = 50_000_000
MAX_LAYERS = 8
MAX_KINDS = 1000


@dataclass(frozen=True, eq=False)
class NetworkData:
    """What a [network] table's files hold."""

    #: The user's own graph or history, which fixes who exists.
    given: Graph | History | None = None
    #: Tables of degrees, by the name of their layer, or "" for the whole network.
    degrees: dict[str, dict[int, float]] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    #: The keys that it was read with.
    reading: object = None


def size_with(given: Graph | History, population: int | None) -> int:
    """A history lists only those who had a partner, so the population may be larger."""
    if population in (None, given.size):
        return given.size
    if isinstance(given, History) and given.size < population <= MAX_INDIVIDUALS:
        return population
    raise InputError(
        f"population is {population:,}, but the network has {given.size:,} people. Leave `population` out."
    )


def labels_of(given: Graph | History | None, size: int) -> Sequence[Hashable]:
    """Those of a history are followed by labels for the people who are not in it."""
    if given is None:
        return range(size)
    return (*given.labels, *islice(unused_labels(given.labels), size - given.size))


def check_population(size: int) -> None:
    if not 2 <= size <= MAX_INDIVIDUALS:
        raise InputError(
            f"a network holds 2 to {MAX_INDIVIDUALS:,} people, and this scenario has {size:,}. "
            "Set `population`."
        )


def build_network(
    section: NetworkSection,
    data: NetworkData,
    model: Model,
    strata: Strata,
    notes: list[str],
    first: Network | None = None,
) -> Network:
    """``section`` has its numbers worked out, and ``model`` is without programmes.

    For later targets, ``first`` is the network at the start.
    """
    size, given = sum(model.initial), data.given
    if isinstance(given, History):
        extra = (dict[str, object](),) * (size - given.size)
        attributes = given.attributes and (*given.attributes, *extra)
        history = replace(given, labels=labels_of(given, size), attributes=attributes)
        return Network(size, [Layer(history, pairing=own_pairing(given, strata))], strata=strata)
    # A place's partners were chosen for its level, so nobody of another level can take it over.
    rewires = section.newcomers == "rewire" or strata.cells_change
    kinds = Kinds(strata, own_groupings(section, model, first, notes))
    reference = section.reference_activity
    if reference and not (len(strata) > 1 and model.mixing.activity_names):
        raise InputError(
            "`reference_activity` needs a model whose [mixing] has an `activity` for the network to follow. "
            "Leave it out."
        )
    if len(kinds) > MAX_KINDS:
        raise InputError(
            f"groups and classes make {len(kinds):,} kinds of people, and the limit is {MAX_KINDS:,}."
        )
    turnover = first.turnover if first else model.rates.turnover(np.array(model.initial, float))
    whole = Network(size, (), kinds.groupings, rewires, strata, turnover)
    scale = strata.mean_activity / reference if reference else 1.0
    for name, table in section.tables.items():
        with in_layer(name):
            _check_mixing_of_classes(table, kinds, model)
    layers: dict[str, Layer] = {}
    if (first and first.turnover_by_stratum) or has_own_targets(section):
        layers, whole = _surveyed(section, whole, scale, model, notes, first)
    for name, table in section.tables.items():
        with in_layer(name):
            if name not in layers:
                layers[name] = _layer(
                    table, given or data.degrees.get(name), whole, scale, model, notes
                )
    network = replace(whole, layers=_in_order(section, layers))
    notes += missed_by_uneven_turnover(network, model)
    return network


def _in_order(section: NetworkSection, layers: dict[str, Layer]) -> list[Layer]:
    """With their names and weights."""
    if not section.layers:
        return [layers[""]]
    if not any(table.weight for table in section.layers.values()):
        raise InputError("every layer has a weight of 0, so nothing can be transmitted.")
    named = section.layers.items()
    return [replace(layers[name], name=name, weight=table.weight) for name, table in named]


def check_layers(section: NetworkSection, has_two_sexes: bool) -> None:
    """Their keys, before any of their numbers is used."""
    if section.implied_kind == "layers" and not 1 <= len(section.layers or ()) <= MAX_LAYERS:
        raise InputError(
            f"kind = 'layers' needs 1 to {MAX_LAYERS} tables such as [network.layers.steady]."
        )
    allowed = {
        k: ("weight", *(set(NETWORK_KEYS[k]) - set(WHOLE_NETWORK_KEYS))) for k in LAYER_KINDS
    }
    for name, table in section.tables.items():
        with in_layer(name):
            if section.layers:
                check_keys(table, allowed)
            if has_two_sexes and not table.forms_pairs:
                raise InputError("with two sexes, every layer needs kind = 'pairs' or 'one-off'.")
            _check_figures(table)


def _check_figures(table: NetworkSection) -> None:
    kind = table.implied_kind
    for key in BY_LEVEL_KEYS:
        if isinstance(getattr(table, key), dict) and not table.forms_pairs:
            raise InputError(
                f"`{key}` by level needs kind = 'pairs'. Where people keep their degree, the model's "
                "[mixing] sets each level's by its `activity`."
            )
    if "degree" in NETWORK_KEYS[kind] and table.degree is None:
        raise InputError(f"kind = {kind!r} needs `degree`, the mean number of partners at a time.")
    if kind == "one-off" and table.rate is None:
        raise InputError("kind = 'one-off' needs `rate`, the contacts per person and unit of time.")


def _check_mixing_of_classes(table: NetworkSection, kinds: Kinds, model: Model) -> None:
    if table.mixing and table.mixing_by == "activity" and len(kinds.grouping(ACTIVITY)) == 1:
        message = "mixing by activity needs `activity` classes."
        if len(model.groups) > 1:
            message += " For the model's own groups, set `within`, here or under its [mixing]."
        raise InputError(message)


def _surveyed(
    section: NetworkSection,
    whole: Network,
    scale: float,
    model: Model,
    notes: list[str],
    first: Network | None,
) -> tuple[dict[str, Layer], Network]:
    """The layers that form pairs, which are solved for together, and the whole with what that adds."""
    check_people(section, whole, model)
    turnover = (first and first.turnover_by_stratum) or Turnover.of(model, whole.strata)
    whole, surveyed = replace(whole, turnover_by_stratum=turnover), {}
    for name, table in section.tables.items():
        if table.forms_pairs:
            with in_layer(name):
                surveyed[name] = surveyed_layer(name, section, whole, scale, model, notes)
    layers, joint_laws = surveyed_layers(surveyed, whole, notes)
    for name, layer in layers.items():
        with in_layer(name):
            assert isinstance(layer.source, PairFormation)
            generators.check_partnerships(whole.size * len(layer.source.degree_law) / 2)
            check_possible(layer, whole.strata, notes)
    return layers, replace(whole, joint_laws=joint_laws)


def _layer(
    section: NetworkSection,
    given: Graph | dict[int, float] | None,
    whole: Network,
    scale: float,
    model: Model,
    notes: list[str],
) -> Layer:
    strata, rewires = whole.strata, whole.rewires
    pairing = strata.pairing(by_activity=section.by_activity) if len(strata) > 1 else None
    kind, size, degree = section.implied_kind, sum(model.initial), section.degree
    duration = section.partnership_duration or math.inf
    deaths, entries = whole.turnover
    broken_up = 2 * deaths if kind == "pairs" else broken_by_demography(deaths, entries, rewires)
    if 1 < duration * broken_up < math.inf:
        events = "deaths and entries" if broken_up > 2 * deaths else "deaths"
        cause = f"at the start, {events} alone end partnerships after {1 / broken_up:.3g}"
        if kind == "pairs":
            raise InputError(
                f"partnership_duration {duration:g} is out of reach: {cause} on average."
            )
        notes.append(f"Partnerships will be shorter than partnership_duration: {cause} on average.")
    recipes: dict[str, Callable[[int, float], generators.Recipe]] = {
        "regular": generators.Regular,
        "poisson": generators.Poisson,
        "scale-free": generators.ScaleFree,
        "small-world": partial(generators.SmallWorld, rewiring=section.rewiring),
    }
    source: generators.Recipe | PairFormation
    if isinstance(given, Graph):
        source, pairing = generators.Given(given), own_pairing(given, strata)
    elif kind == "degrees":
        source = generators.FromDegrees(size, given or _distribution(section))
    elif kind == "pairs":
        own = section.model_dump(include={target.name for target in fields(PairTargets)})
        own["degree"], scale = degree * (scale if section.by_activity else 1), 1.0
        source = pair_formation(PairTargets(duration=duration, **own), whole.kinds, deaths, entries)
        generators.check_partnerships(size * len(source.degree_law) / 2)
    else:
        source = recipes[kind](size, degree)
    layer = Layer(
        source,
        duration=duration,
        clustering=section.clustering,
        assortativity=section.assortativity,
        pairing=pairing,
        scale=scale,
    )
    if not isinstance(given, Graph):
        check_possible(layer, strata, notes)
    return layer


def check_keys(section: NetworkSection, allowed: dict[str, tuple[str, ...]]) -> None:
    kind = section.implied_kind
    if kind not in allowed:
        raise unknown_name("kind", kind, allowed)
    if not (idle := section.model_fields_set - {"kind", *allowed[kind]}):
        return
    key = min(idle)
    takers = [other for other, keys in allowed.items() if key in keys]
    if takers:
        cure = f"set `kind` to one of: {', '.join(takers)}"
    elif key == "weight":
        cure = "put it in a layer"
    else:
        cure = "put it under [network] itself"
    raise InputError(f"`{key}` does nothing when kind = {kind!r}. Leave it out, or {cure}.")


def _distribution(section: NetworkSection) -> dict[int, float]:
    if section.distribution is None or section.path is not None:
        raise InputError("kind = 'degrees' needs either `distribution` or `path`.")
    for degree in section.distribution:
        if not degree.isdecimal():
            raise InputError(f"distribution: {degree!r} is not a whole number of partners.")
    return {int(degree): weight for degree, weight in section.distribution.items()}
