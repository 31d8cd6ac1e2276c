"""What a survey says of one layer's partnerships, for the people of some levels."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

Measure = Literal[
    "mean_degree", "contact_rate", "concurrency", "duration", "partner_share", "relative_degree"
]


@dataclass(frozen=True)
class LevelTarget:
    """A duration is the time that these people spend in partnerships, over the number that end.

    A `partner_share` is the share of their standing partners who are in ``partners``. A
    `relative_degree` is their mean degree if they have a partner in another layer, over that if not.
    In a layer of one-off contacts, those stand for partners, and the `contact_rate` for the degree.
    """

    measure: Measure
    #: The key of the scenario that asks for it, such as `degree.young`.
    key: str
    #: The people, by name and as a mask over the network's strata. The name of everyone is empty.
    level: str
    strata: tuple[bool, ...]
    #: The stratum of each of the network's kinds.
    strata_of_kinds: tuple[int, ...]
    value: float
    #: The name of the partners' level, or of the other layer.
    other: str = ""
    partners: tuple[bool, ...] = ()

    @property
    def kinds(self) -> np.ndarray:
        """Its people, as a mask over the kinds."""
        return np.take(self.strata, self.strata_of_kinds)

    @property
    def partner_kinds(self) -> np.ndarray:
        return np.take(self.partners, self.strata_of_kinds)
