"""A run's state as people, partnerships and what is pending. docs/reference/saved-runs.md has the format.

The columns that begin with `order`, and the part `exact`, only let one release go on exactly. Another
kernel may ignore them.
"""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ...models.groups import dotted
from ...models.model import Model
from ...scenario.behaviour import MULTIPLIERS
from ...scenario.scenario import Scenario
from ..engine.relayout import order_in
from ..kernel.arrays.codes import NONE
from ..kernel.arrays.forest import Forest

#: What is kept of the kernel's records, where they have it.
CENSUS_KEYS = ("identities", "formed", "per_partnership", "other_contacts")
EXACT_KEYS = ("failures", "live_rate")
LAYER_KEYS = (
    *("ended", "settled", "surveyed", "clustering", "assortativity", "unswapped"),
    *("extra_triangles", "extra_covariance", "stubs", "squares", "cubes"),
)
UPKEEP_KEYS = ("needs_bounds", "failures", "events")
REJECTION_KEYS = (
    "needs_bounds",
    "events",
    "bounded_at",
    "direct_until",
    "failures",
    "fewest_living",
)
TARGETING_KEYS = ("rank", "chance", "salt")


@dataclass(frozen=True, eq=False)
class Description:
    summary: dict[str, Any]
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)


def describe(scenario: Scenario, ledger: Any, world: Any, flows: np.ndarray) -> Description:
    """``ledger`` and ``world`` are the kernel's, or those that format 1 stored."""
    clock = ledger.clock[0]
    exact = {"next_event": _drawn(clock["next_event"]), "events": ledger.events.tolist()}
    if len(getattr(ledger, "offers", ())):
        exact["rejection"] = picked(clock, REJECTION_KEYS) | {"most": ledger.most[:-1].tolist()}
    counts = dict(zip(scenario.model.names, ledger.counts[:-1].tolist(), strict=True))
    summary: dict[str, Any] = {"time": float(clock["time"]), "counts": counts, "exact": exact}
    summary["flows"] = dict(zip(flow_names(scenario.model), flows.tolist(), strict=True))
    if world is None:
        return Description(summary)
    exact |= picked(world.census[0], EXACT_KEYS)
    if "next_turnover" in world.census.dtype.names:
        exact["next_turnover"] = _drawn(world.census["next_turnover"][0])
    exact |= {"picks": world.picks.tolist(), "typical_degree": int(world.bucket_width[:2].max())}
    exact["largest_degree"] = int(world.bucket_width.max())
    for name in ("lookahead", "early_bits"):
        if len(streams := getattr(world, name, ())):
            exact[name] = np.asarray(streams).tolist()
    summary["network"] = picked(world.census[0], CENSUS_KEYS) | {
        "layers": [picked(layer, (*LAYER_KEYS, "eagerness")) for layer in world.layers],
        "seeking_rates": world.formation.rate.tolist(),
        "targeting": [picked(rule, TARGETING_KEYS) for rule in world.targeting],
    }
    if hasattr(world.formation, "keenness"):  # Format 1 has each layer's `eagerness` in its place.
        summary["network"]["keenness"] = world.formation.keenness.tolist()
    waiting = [
        (layer, place)
        for layer, count in enumerate(world.layers["waiting"])
        for place in world.waiting[:count, layer]
    ]
    tables = {
        "people": _people(world, scenario.model.names),
        "partnerships": _partnerships(world),
        "waiting": pd.DataFrame(waiting, columns=["layer", "place"], dtype=np.int64),
        "notices": _notices(world),
        "partings": _partings(world, clock["time"]),
    }
    if len(world.cells):
        wanted = (
            world.wanted[:count, layer] for layer, count in enumerate(world.layers["waiting"])
        )
        tables["waiting"]["wanted"] = np.concatenate(list(wanted)).astype(np.int64)
    if len(world.strata):  # In release 0.2, a branch kept its mixing whatever its scenario said.
        summary["network"] |= {
            "affinity": world.affinity,
            "offers": world.formation.offers,
        }
    return Description(summary, tables)


def _drawn(time: float) -> float | None:
    """No event may be due at all, and JSON has no infinity."""
    return float(time) if time < math.inf else None


def flow_names(model: Model) -> list[str]:
    return [dotted(tag, group) for tag in model.tags for group in model.groups.names]


def bounds_of(forest: Forest | None) -> dict[str, Any]:
    if forest is None:
        return {}
    bounds = {"most": forest.leaves["most"], "fewest": forest.groups["fewest"]}
    return {"bounds": bounds | picked(forest.upkeep[0], UPKEEP_KEYS)}


def picked(record: np.void, keys: tuple[str, ...]) -> dict[str, Any]:
    return {key: record[key].item() for key in keys if key in (record.dtype.names or ())}


def _people(world: Any, names: tuple[str, ...]) -> pd.DataFrame:
    alive, census = world.identities != NONE, picked(world.census[0], ("vacancies", "held"))
    empty, turn = world.vacancies[: census["vacancies"]][::-1], np.full(len(alive), NONE)
    turn[empty] = np.arange(len(empty))
    columns = {
        "person": world.identities,
        "compartment": pd.Categorical.from_codes(
            np.where(alive, world.compartments.astype(int), -1), names
        ),
        "turn": turn,
        "is_vacant": ~alive & (turn < census.get("held", 0)),
        "order": order_in(world.groups, world.people["cell"]),
    }
    columns |= {
        name: column
        for name, column in (("kind", world.kinds), ("side", world.sides))
        if len(column)
    }
    if len(world.multipliers):
        columns |= dict(zip(MULTIPLIERS, world.multipliers.T, strict=False))
    for layer, forms in enumerate(world.layers["forms"]):
        columns[f"degree_{layer}"] = world.places[:, layer]
        if forms:
            columns[f"order_{layer}"] = order_in(
                world.formation.seekers, world.formation.cell[:, layer]
            )
    return pd.DataFrame(columns)


def _partnerships(world: Any) -> pd.DataFrame:
    counts = world.layers["edges"]
    layer = np.repeat(np.arange(len(counts)), counts)
    edges = np.concatenate([np.arange(count) for count in counts]) * len(counts) + layer
    stubs = world.ends[edges].astype(np.int64)
    a, b = world.stubs["partner"][stubs[:, ::-1]].T
    first = world.people["first"]
    table = {
        "layer": layer,
        "a": a,
        "b": b,
        "order_a": stubs[:, 0] - first[a],
        "order_b": stubs[:, 1] - first[b],
    }
    return pd.DataFrame(table | ({"weight": world.weights[edges]} if len(world.weights) else {}))


def _notices(world: Any) -> pd.DataFrame:
    policy, ring = world.tracing.policy[0], world.tracing.notices
    pending = ring[np.arange(policy["delivered"], policy["sent"]) % max(len(ring), 1)]
    is_alive = world.identities[pending["person"]] == pending["identity"]
    return pd.DataFrame(
        {"time": pending["time"], "place": np.where(is_alive, pending["person"], NONE)}
    )


def _partings(world: Any, now: float) -> pd.DataFrame:
    """The former partners whom the living would still notify, oldest first."""
    policy, ring, rows = world.tracing.policy[0], world.tracing.partings, []
    for place in np.flatnonzero(world.identities != NONE) if len(ring) else ():
        number = world.tracing.memory["last_parting"][place]
        while number >= max(policy["partings"] - len(ring), 0):
            entry = ring[number % len(ring)]
            if entry["time"] < now - policy["lookback"]:
                break
            if world.identities[entry["person"]] == entry["identity"] != NONE:
                rows.append((number, entry["time"], place, entry["person"]))
            number = entry["earlier"]
    table = pd.DataFrame([row[1:] for row in sorted(rows)], columns=["time", "place", "former"])
    return table.astype({"time": float, "place": np.int64, "former": np.int64})
