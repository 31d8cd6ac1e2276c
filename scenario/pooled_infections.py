"""The note on what the count `infection` holds, in a model of several infections."""

from collections.abc import Iterable, Iterator

from ..models.groups import stem
from ..models.infections import infections_of
from ..models.model import INFECTION, Model, Transition


def pooled_infections(model: Model) -> Iterator[str]:
    """``model`` is as its file has it. There is no note once the user has tagged them."""
    first = [step for step in model.transitions if INFECTION in step.tags]
    if len({stem(str(step.target)) for step in first}) < 2:
        return
    if len(infections := infections_of(model)) < 2:
        return
    contacts = (step for step, does in zip(model.transitions, model.transmits, strict=True) if does)
    uncounted = [step for step in contacts if not step.tags]
    if not uncounted and all(len(step.tags) > 1 for step in first):
        return
    note = (
        f"The model has {len(infections)} infections, which begin in {' and in '.join(infections)}, "
        f"and the count `{INFECTION}` pools them."
    )
    if uncounted:
        note += f" It leaves out those caught by people who are infected already ({_listed(uncounted)})."
    yield (
        f"{note} To count one apart, give all the transitions by which it is caught a tag of their own, "
        'as in tag = "caught_first".'
    )


def _listed(steps: Iterable[Transition]) -> str:
    moves = (f"{stem(str(step.source))} -> {stem(str(step.target))}" for step in steps)
    return ", ".join(dict.fromkeys(moves))
