"""The state of a run: all that its past has left, whatever rules it goes on under."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..kernel.arrays.extras import Extras
from ..kernel.arrays.ledger import Ledger
from ..kernel.arrays.world import World
from .envelope import copied_envelope
from .world import copied

# The arrays that only a change of partners or of people writes to.
_WIRING = ("stubs", "ends", "weights", "room", "places", "waiting", "wanted")


@dataclass(eq=False)
class RunState:
    ledger: Ledger
    #: None where only counts matter.
    world: World | None
    #: None for constant rates and exponential stays.
    extras: Extras | None
    #: By group: what the world's rate per partnership is multiplied by.
    by_group: np.ndarray
    #: Bounds on everyone's susceptibility and infectiousness.
    most_multiplied: np.ndarray
    #: By flow and by compartment: the events and the dead that the ledger does not count.
    earlier_flows: np.ndarray
    earlier_dead: np.ndarray
    #: It settles who is aimed at, among people of equal rank.
    salt: int
    #: Whether its partnerships are in arrays that other runs read too.
    shares_wiring: bool = False
    #: For each of `most_multiplied`: how many more must fall well below it before it is looked at again.
    near_the_bound: np.ndarray = field(default_factory=lambda: np.zeros(2, np.int64))
    #: In a log, the source and the target of each move that was no transition.
    moves: list[tuple[int, int]] = field(default_factory=list)

    def copy(self) -> "RunState":
        extras = self.extras
        return replace(
            self,
            ledger=copied(self.ledger),
            world=self.world and copied_world(self.world, self.shares_wiring),
            extras=extras and Extras(copied_envelope(extras.envelope), copied(extras.stays)),
            by_group=self.by_group.copy(),
            most_multiplied=self.most_multiplied.copy(),
            near_the_bound=self.near_the_bound.copy(),
            earlier_flows=self.earlier_flows.copy(),
            earlier_dead=self.earlier_dead.copy(),
            moves=list(self.moves),
        )

    def own_wiring(self) -> None:
        """Before anything can write to it."""
        if self.world and self.shares_wiring:
            own = {name: copied(getattr(self.world, name)) for name in _WIRING}
            self.world, self.shares_wiring = self.world._replace(**own), False


def copied_world(world: World, shares_wiring: bool) -> World:
    shared = ("history", *_WIRING) if shares_wiring else ("history",)
    own = (name for name in World._fields if name not in shared)
    return world._replace(**{name: copied(getattr(world, name)) for name in own})
