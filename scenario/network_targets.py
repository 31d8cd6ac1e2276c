"""From the tables of layers that have targets of their own to those targets, by level."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..models.groups import Groups, dotted
from ..models.mixing import Pools
from ..models.model import Model
from ..networks.kinds import Kinds
from ..networks.level_targets import LevelTarget, Measure
from ..networks.network import Network
from ..networks.pair_formation import MAX_PARTNERS, PairTargets
from ..networks.pairing import balanced
from ..networks.survey.clashes import TOLERANCE, in_layer, named
from ..networks.survey.layers import SurveyedLayer
from ..support.errors import InputError, located, unknown_name
from ..support.matrices import rows_to_one
from .mixing_matrix import row_of, without_rounding
from .model_groups import Binder, by_group, read_mixing
from .network_schema import BY_LEVEL_KEYS, NetworkSection

_MOST_KINDS_SOLVED = 200


class _OwnMixing(NamedTuple):
    """A layer's keys, as a model's [mixing] has them."""

    within: Mapping[str, float]
    across: str | None
    matrix: Mapping[str, float] | None
    activity: None = None


def has_own_targets(section: NetworkSection) -> bool:
    """Whether its rates must be solved for level by level."""
    return any(
        layer.implied_kind == "one-off" or layer.across or layer.within or layer.matrix
        or any(isinstance(getattr(layer, key), dict) for key in BY_LEVEL_KEYS)
        for layer in section.tables.values()
    )  # fmt: skip


def groupings_named(section: NetworkSection, groups: Groups) -> set[str]:
    """Those that the layers' targets speak of."""
    found = set[str]()
    for name, layer in section.tables.items():
        with in_layer(name):
            for key in (*BY_LEVEL_KEYS, "matrix"):
                with located(key):
                    levels = (level for entry in _entries(layer, key) for level in entry.split("."))
                    found |= {groups.grouping_of[groups.read(one)[0]] for one in levels if one}
            for grouping in [*(layer.within or ()), *filter(None, [layer.across])]:
                if not groups.groupings:
                    raise InputError(f"{grouping!r} is no grouping: the model has no [groups].")
                if grouping not in groups.groupings:
                    raise unknown_name("grouping", grouping, groups.groupings)
                found.add(grouping)
    return found


def _entries(layer: NetworkSection, key: str) -> list[str]:
    """The levels for which a table has a value."""
    if not isinstance(table := getattr(layer, key), dict):
        return []
    return [entry.partition(".")[2] if key == "relative_degree" else entry for entry in table]


def check_people(section: NetworkSection, whole: Network, model: Model) -> None:
    """Whether targets by level can be solved for among these people."""
    strata = whole.strata
    for grouping in sorted(groupings_named(section, model.groups) - strata.groups.groupings.keys()):
        if len(model.groups.groupings[grouping]) > 1:
            raise InputError(
                f"the network began with no regard to {grouping}, so a run in progress cannot take targets "
                f"by it. Give the scenario one such target, as in within = {{ {grouping} = 0 }}."
            )
    if not strata.sizes.all():
        raise InputError(
            f"nobody starts in {strata.groups.names[np.argmin(strata.sizes)]}, and a layer's own targets are "
            "solved for the levels' sizes at the start. Start with people in every level."
        )
    if len(strata) > 1 and model.is_mass_action:
        raise InputError(
            "under mass action a group's mixing is no share of partners, so layers cannot have targets "
            "of their own for its levels. Use standard incidence."
        )
    if (kinds := len(whole.kinds)) > _MOST_KINDS_SOLVED:
        raise InputError(
            f"groups and classes make {kinds:,} kinds of people, and with a layer's own targets "
            f"the limit is {_MOST_KINDS_SOLVED}."
        )


def surveyed_layer(
    name: str, section: NetworkSection, whole: Network, scale: float, model: Model, notes: list[str]
) -> SurveyedLayer:
    """``scale`` is the model's mean activity over that at which a single number gives the degree."""
    layer, kinds = section.tables[name], whole.kinds
    is_one_off = layer.implied_kind == "one-off"
    key = "rate" if is_one_off else "degree"
    measure: Measure = "contact_rate" if is_one_off else "mean_degree"
    if not is_one_off and layer.partnership_duration is None:
        raise InputError(
            "where a layer has targets of its own or is one-off, every layer of pairs needs a "
            "`partnership_duration`."
        )
    means = _by_level(measure, key, getattr(layer, key), kinds)
    if not any(target.value for target in means):
        raise InputError(
            f"`{key}` is 0 for every level. Leave the layer out, or set its `weight` to 0."
        )
    if not isinstance(getattr(layer, key), dict) and layer.by_activity:
        means = [replace(means[0], value=means[0].value * scale)]
    elif np.ptp(whole.strata.activity) and layer.by_activity:
        whose = f"Layer {name}" if name else "The network"
        notes.append(
            f"{whose} has its `{key}` by level, so the model's activity plays no part in it."
        )
    plain = PairTargets(
        degree=0.0,
        max_partners=layer.max_partners,
        concurrency=None if isinstance(layer.concurrency, dict) else layer.concurrency,
        mixing=layer.mixing,
        mixing_by=layer.mixing_by,
        by_activity=layer.by_activity,
    )
    wanted, shares = _partners_wanted(layer, plain, means, whole, model, notes)
    if not is_one_off:
        _check_cap(layer, means, wanted.sum(axis=1) / kinds.shares)
    by_level = (
        *means,
        *_by_level("concurrency", "concurrency", layer.concurrency, kinds),
        *_by_level("duration", "partnership_duration", layer.partnership_duration, kinds),
        *_partner_shares(layer, shares, wanted.sum(axis=1), whole),
        *_relative_degrees(name, section, kinds),
    )
    targets = replace(plain, degree=float(wanted.sum()), by_level=by_level)
    return SurveyedLayer(targets, wanted, is_one_off)


def _by_level(measure: Measure, key: str, value: Any, kinds: Kinds) -> list[LevelTarget]:
    """A single number is for everyone together."""
    if value is None:
        return []
    table = value if isinstance(value, dict) else {"": value}
    groups, strata = kinds.strata.groups, tuple(kinds.stratum.tolist())
    with located(key):
        by_group(groups, table)
    return [
        LevelTarget(measure, dotted(key, level), level, _mask(groups, level), strata, number)
        for level, number in table.items()
    ]


def _mask(groups: Groups, level: str) -> tuple[bool, ...]:
    return tuple(groups.having(groups.read(level)).tolist())


def _partners_wanted(
    layer: NetworkSection,
    plain: PairTargets,
    means: list[LevelTarget],
    whole: Network,
    model: Model,
    notes: list[str],
) -> tuple[np.ndarray, np.ndarray]:
    """[kind, partner's kind]: per person of all kinds, and as the shares that the mixing asks for."""
    strata, kinds = whole.strata, whole.kinds
    pools, is_by_level = (
        _own_pools(layer, strata.groups, model, notes) or strata.pools,
        means[0].level,
    )
    by_stratum = strata.activity if layer.by_activity else np.ones(len(strata))
    if is_by_level:
        by_stratum = np.sum([target.value * np.array(target.strata) for target in means], axis=0)
    own = kinds.own_activity if layer.by_activity else np.ones(kinds.per_stratum)
    degrees, sizes = np.kron(by_stratum, own / (own @ kinds.shares_in_stratum)), kinds.shares
    pools = replace(kinds.pools(pools, plain.within), activity=degrees)
    shares = pools.matrix(sizes)
    if is_by_level or layer.matrix:
        mean = sizes @ degrees if is_by_level else means[0].value
        return (sizes * degrees * mean / (sizes @ degrees))[:, None] * shares, shares
    # Only the overall mean is set, so the levels' degrees can give way to balance the mixing.
    pairing = balanced(pools, degrees, sizes)
    if pairing.imbalance > TOLERANCE / 10:
        notes.append(
            "The levels do not want as many partnerships with one another as are wanted of them. The network "
            f"takes the geometric mean of the two sides, which changes {pairing.imbalance:.1%} of partnerships."
        )
    return pairing.ends * means[0].value, shares


def _own_pools(
    layer: NetworkSection, groups: Groups, model: Model, notes: list[str]
) -> Pools | None:
    """Its own rules stand in place of the model's, except that two sexes stay two sexes."""
    if not (layer.within or layer.across or layer.matrix):
        return None
    matrix = layer.matrix and _rows_summing_to_one(layer.matrix, notes)
    ruled = {
        *(layer.within or ()),
        *(groups.grouping_of[key.split(".")[0]] for key in matrix or ()),
    }
    across = layer.across or (None if model.mixing.across in ruled else model.mixing.across)
    rules = _OwnMixing(layer.within or {}, across, matrix)
    mixing = read_mixing(groups, Binder(groups, (), ()), rules)
    return mixing.evaluated(lambda share: share.rate({}))


def _rows_summing_to_one(matrix: Mapping[str, float], notes: list[str]) -> dict[str, float]:
    shares, sums = without_rounding(matrix, notes), dict[str, float]()
    for key, share in shares.items():
        sums[row_of(key)] = sums.get(row_of(key), 0) + share
    for row, total in sums.items():
        if abs(total - 1) > 1e-6:
            raise InputError(
                f"matrix: the shares of {row}'s partners sum to {total:.7g}. Make each row sum to 1."
            )
    return shares


def _check_cap(layer: NetworkSection, means: list[LevelTarget], degrees: np.ndarray) -> None:
    cap = 1 if layer.concurrency == 0 else layer.max_partners or MAX_PARTNERS // 2
    if degrees.max() >= cap:
        theirs = [target for target in means if target.kinds[degrees.argmax()]]
        limit = "`concurrency` = 0" if layer.concurrency == 0 else f"`max_partners` = {cap}"
        raise InputError(
            f"{named(theirs)} clashes with {limit}: some would need {degrees.max():.3g} partners on "
            "average, and some time is spent below the cap."
        )


def _partner_shares(
    layer: NetworkSection, shares: np.ndarray, ends: np.ndarray, whole: Network
) -> Iterator[LevelTarget]:
    """What the layer's own mixing states. ``ends`` weighs the kinds within a level."""
    groups, strata = whole.strata.groups, tuple(whole.kinds.stratum.tolist())
    cells: list[tuple[str, str, str]] = []
    for grouping in layer.within or ():
        cells += [(f"within.{grouping}", level, level) for level in groups.groupings[grouping]]
    if layer.across:
        one, other = groups.groupings[layer.across]
        cells += [("across", one, other), ("across", other, one)]
    rows = list(dict.fromkeys(map(row_of, layer.matrix or ())))
    cells += [("matrix", row, column) for row in rows for column in rows]
    for key, level, other in cells:
        target = LevelTarget(
            "partner_share",
            key,
            level,
            _mask(groups, level),
            strata,
            0.0,
            other,
            _mask(groups, other),
        )
        if (weights := ends * target.kinds).any():
            share = rows_to_one(weights) @ shares @ target.partner_kinds
            yield replace(target, value=float(share))


def _relative_degrees(name: str, section: NetworkSection, kinds: Kinds) -> Iterator[LevelTarget]:
    """Each holds in every stratum by itself."""
    groups = kinds.strata.groups
    by_layer: dict[str, dict[str, float]] = {}
    for entry, ratio in (section.tables[name].relative_degree or {}).items():
        other, _, levels = entry.partition(".")
        by_layer.setdefault(other, {})[levels] = ratio
    for other, table in by_layer.items():
        with located("relative_degree"):
            _check_other_layer(name, other, section)
        for target in _by_level("relative_degree", f"relative_degree.{other}", table, kinds):
            for stratum in np.flatnonzero(target.strata):
                level = groups.names[stratum]
                yield replace(target, level=level, strata=_mask(groups, level), other=other)


def _check_other_layer(name: str, other: str, section: NetworkSection) -> None:
    layers = section.layers or {}
    if not layers or other == name:
        raise InputError("it compares those with and without a partner in another layer. Name one.")
    if other not in layers:
        raise unknown_name("layer", other, layers)
    if layers[other].implied_kind != "pairs":
        raise InputError(
            f"layer {other} needs kind = 'pairs', in which people take and lose partners."
        )
    if any(entry.partition(".")[0] == name for entry in layers[other].relative_degree or ()):
        raise InputError(
            f"{name} and {other} each give their degree relative to the other, and one figure sets how "
            "the two go together. Keep one."
        )
