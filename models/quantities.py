"""What can be watched, fitted or drawn: sums of compartments and tagged flows, whole or by level."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ..support.errors import InputError, located, unknown_name
from .carriers import infectious
from .groups import dotted, stem
from .infections import count_name, has_several_infections, hosts_of
from .model import Model

# After a compartment's name, it names the sum of that compartment and its educated twin.
_WITH_TWIN = " (with its twin)"


def named_sums(model: Model) -> dict[str, np.ndarray]:
    """Every sum of compartments that has a name. A compartment's own name comes first."""
    sums = dict(zip(model.shown, model.showing.T > 0, strict=True))
    for name, members in (
        ("infectious", infectious(model)),
        ("infected", model.infected),
        ("educated", np.array([each.educated for each in model.compartments]) & model.living),
        ("population", model.living),
    ):
        if members.any():
            sums.setdefault(name, members)
    if has_several_infections(model):
        for name, hosts in hosts_of(model).items():
            sums.setdefault(count_name("with", name), hosts)
    return sums


class Quantities(Mapping[str, np.ndarray]):
    """Each as weights on the counts followed by the flows.

    It lists the totals, and also answers to narrowed names such as `infectious.f`, and to
    those that ``with_twin`` makes.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        self._groups = groups = model.groups
        tags = np.append(np.full(len(model.names), -1), np.arange(model.flow_count) // len(groups))
        self._group_of = np.append(model.group_of, np.arange(model.flow_count) % len(groups))
        self._totals = {tag: (tags == place).astype(float) for place, tag in enumerate(model.tags)}
        for name, members in named_sums(model).items():
            self._totals[name] = np.append(members, np.zeros(model.flow_count))

    def __getitem__(self, name: str) -> np.ndarray:
        if name in self._totals:  # A tag may have a dot of its own.
            return self._totals[name]
        alone = name.removesuffix(_WITH_TWIN)
        if alone != name and (twin := twin_of(self._model, alone)):
            return self[alone] + self[twin]
        try:
            head, levels = self._groups.split(name)
        except InputError:
            raise KeyError(name) from None
        return self._totals[head] * self._groups.having(levels)[self._group_of]

    def __iter__(self) -> Iterator[str]:
        return iter(self._totals)

    def __len__(self) -> int:
        return len(self._totals)

    def required(self, name: str, what: str = "quantity") -> np.ndarray:
        if name not in self and stem(name) in self:
            with located(name):
                self._groups.split(name)
        if name not in self:
            raise unknown_name(what, name, self)
        return self[name]

    def with_groups(self) -> list[str]:
        """The totals, and then each of them in each group."""
        groups = self._groups.names if self._groups.groupings else ()
        return [
            *self,
            *(dotted(name, group) for name in self for group in groups if "." not in name),
        ]


def twin_of(model: Model, quantity: str) -> str | None:
    """The twin that education has given a compartment, narrowed to the same levels."""
    head = stem(quantity)
    twin = model.twins.get(dotted(head, model.groups.names[0]))
    if twin is None or (quantity in model.tags and quantity != head):
        return None
    return stem(twin) + quantity.removeprefix(head)


def with_twin(model: Model, quantity: str) -> str:
    """The name of a compartment together with its twin. Any other quantity keeps its name."""
    return quantity + _WITH_TWIN if twin_of(model, quantity) else quantity


def quantity_matrix(model: Model, names: Sequence[str]) -> np.ndarray:
    """The weights of these quantities, a column each."""
    known = Quantities(model)
    return np.column_stack([known[name] for name in names])


def is_flow(model: Model, quantity: str) -> bool:
    return quantity in model.tags or stem(quantity) in model.tags
