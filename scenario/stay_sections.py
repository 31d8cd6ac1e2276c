"""The scenario's [erlang] and [stays], which give the time spent in a compartment a shape."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, TypeAdapter, WrapValidator

from ..models import programmes
from ..models.groups import stem
from ..models.model import Model
from ..models.stays import RANDOM, WIDEST_UNIFORM, Stay, weibull_cv
from ..support.errors import InputError, located
from .model_file import check_size
from .schema import Names, Number, Positive, Section, Whole

MAX_SHAPE = 50
_LEAST_CV, _MOST_CV = 1e-3, 10.0

Shape = Annotated[Whole, Field(ge=1, le=MAX_SHAPE)]
_Elapsed = Annotated[Number, Field(ge=0, lt=1)]


class ErlangEntry(Section):
    shape: Shape
    exits: Names | None = None


def _either(kind: type, one: Any, other: Any) -> WrapValidator:
    """``one`` for a value of this kind. A union would report each fault twice."""

    def check(value: Any, _: Any) -> Any:
        return TypeAdapter(one if isinstance(value, kind) else other).validate_python(
            value, strict=True
        )

    return WrapValidator(check)


Chain = Annotated[int | ErlangEntry, _either(dict, ErlangEntry, Shape)]


class StayEntry(Section):
    law: Literal["fixed", "gamma", "lognormal", "weibull", "uniform"]
    cv: Positive | None = None
    shape: Positive | None = None
    exits: Names | None = None
    elapsed: Annotated[float | str, _either(str, Literal["random"], _Elapsed)] = 0.0

    @property
    def stay(self) -> Stay:
        return Stay(self.law, self._cv(), RANDOM if self.elapsed == RANDOM else self.elapsed)

    def _cv(self) -> float:
        has_shape = self.law in ("gamma", "weibull")
        if self.law == "fixed":
            if self.cv or self.shape:
                raise InputError("a fixed stay has no spread, so leave out `cv` and `shape`.")
            return 0.0
        if bool(self.cv) == bool(self.shape) or (self.shape and not has_shape):
            raise InputError(
                f"a {self.law} stay needs `cv`, its standard deviation over its mean"
                f"{', or else `shape`' if has_shape else ', and has no `shape`'}. The model's rates set the mean."
            )
        shape = max(self.shape or 1, 0.01)
        cv = self.cv or (shape**-0.5 if self.law == "gamma" else weibull_cv(min(shape, 1e5)))
        most = WIDEST_UNIFORM if self.law == "uniform" else _MOST_CV
        if not _LEAST_CV <= cv <= most * 1.001:
            raise InputError(
                f"the cv of a {self.law} stay should be from {_LEAST_CV:g} to {most:.3g}, and this has {cv:.3g}."
            )
        return min(cv, most)


def with_shapes(
    model: Model, erlang: Mapping[str, int | ErlangEntry], stays: Mapping[str, StayEntry]
) -> Model:
    for name in erlang.keys() & stays.keys():
        raise InputError(f"{name} is under both [erlang] and [stays]. Keep one.")
    for name, entry in stays.items():
        with located(f"stays.{name}"):
            model = programmes.with_stay(model, name, entry.stay, entry.exits)
    with located("erlang"):
        for name, chain in erlang.items():
            chain = ErlangEntry(shape=chain) if isinstance(chain, int) else chain
            check_size(len(model.names) + (chain.shape - 1) * len(model.groups), 0)
            model = programmes.with_erlang_stage(model, name, chain.shape, chain.exits)
            check_size(len(model.names), len(model.transitions))
    return model


def check_stays(model: Model) -> None:
    """For the model of each phase."""
    for row in np.flatnonzero(model.rates.varies & model.ends_stay):
        step = model.transitions[row]
        raise InputError(
            f"stays.{model.origins[str(step.source)]}: the rate of {stem(str(step.source))} -> "
            f"{stem(step.end or programmes.DEATH)} varies, so it cannot set the mean of a stay. Name the other "
            "`exits`, and it competes with the stay. Or let it change in steps, by [[changes]], or use [erlang]."
        )
