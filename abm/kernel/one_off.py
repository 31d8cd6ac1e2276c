"""One-off contacts: two people meet, something may pass between them, and nothing is stored.

A contact passes something on with a chance that equals the rate through a partnership of its
weight. Where the bound on that chance is above 1, contacts are offered so many times faster, and
only their true share counts as having happened.
"""

from ...support.compiled import called, inlined
from .arrays.codes import NONE
from .arrays.forest import DRIVES, Forest
from .arrays.ledger import Ledger
from .arrays.tables import Tables
from .arrays.world import World
from .notification import remember_parting
from .random import uniform
from .seekers import list_of
from .transmission import attempt_rate, choose


@inlined
def oversampling(tables: Tables, ledger: Ledger, world: World, layer: int) -> float:
    one_way = 0.0
    for spreader in range(len(tables.spreaders)):
        one_way += attempt_rate(tables, ledger, world, spreader)
    return max(2 * one_way * _weight(world, layer), 1.0)


@called
def meet_once(
    tables: Tables, ledger: Ledger, world: World, forest: Forest | None, layer: int, a: int, b: int
) -> tuple[int, int, int]:
    """The transition, NONE or RATES_CHANGED, the person to whom it happens, and who caused it."""
    draw = uniform(ledger.events) * world.layers[layer].oversampling
    passed = 0.0
    for cause, person in ((a, b), (b, a)):
        compartment = world.compartments[cause]
        for spreader in range(len(tables.spreaders)):
            if forest is None:
                strength = 1.0 if tables.spreaders[spreader].compartment == compartment else 0.0
            else:
                strength = forest.per_unit[compartment, DRIVES + spreader]
            if strength == 0:
                continue
            choices = tables.spread_choices[spreader, world.compartments[person]]
            strength *= attempt_rate(tables, ledger, world, spreader) * _weight(world, layer)
            taken_up = choices[-2].upto
            passed += strength * taken_up
            if draw < passed:
                _record(world, layer, a, b)
                return choose(choices, uniform(ledger.events) * taken_up), person, cause
    if draw < 1:
        _record(world, layer, a, b)
    return NONE, NONE, NONE


@inlined
def _record(world: World, layer: int, a: int, b: int) -> None:
    world.census[0].route = layer
    for person, partner in ((a, b), (b, a)):
        world.formation.ended[layer, world.kinds[person]] += 1
        if len(world.formation.met):
            world.formation.met[list_of(world, person, layer), world.kinds[partner]] += 1
    if len(world.tracing.partings):
        remember_parting(world, a, b)


@inlined
def _weight(world: World, layer: int) -> float:
    return world.weight_pool[world.layers[layer].first_weight] if len(world.weight_pool) else 1.0
