"""The note on what each count holds, in a model of several infections."""

from collections.abc import Iterator

from ..models.groups import stem
from ..models.infections import count_name, has_several_infections, hosts_of, infections_of
from ..models.model import INFECTION, Model


def pooled_infections(model: Model) -> Iterator[str]:
    """``model`` is as its file has it."""
    if not has_several_infections(model):
        return
    infections = hosts_of(model)
    note = (
        f"The model has {len(infections)} infections, which begin in {' and in '.join(infections)}, "
        f"and the count `{INFECTION}` pools them."
    )
    if (model.transmits & ~model.tagged(INFECTION)).any():
        note += " It leaves out those caught by people who are infected already."
    for name, hosts in infections.items():
        members = ", ".join(dict.fromkeys(map(stem, model.named(hosts))))
        note += (
            f" `{count_name('caught', name)}` counts all who catch {name}, and "
            f"`{count_name('with', name)}` those who have it ({members})."
        )
    for name in infections_of(model).keys() - infections.keys():
        note += (
            f" {name} is several of them, caught at once. It has an R0 of its own, and no counts."
        )
    yield note
