"""The probability laws from which parameters are sampled."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..models.laws import MIDDLE_95, parse_law
from ..models.model import Model
from ..models.parameters import BY_THE_SCENARIO, Parameter
from ..ode.parameters import is_pinned, require_parameter, valid_range
from ..support.errors import InputError, located

_DEFAULT_SPREAD = 0.2
# A note is due if a law misses an end of its interval by this share of the width,
_LARGEST_MISS = 0.1
# or if its mean lies so many standard deviations from the parameter's value.
_LARGEST_SHIFT = 0.25
_EVEN_SHARES = (np.arange(1000) + 0.5) / 1000


@dataclass(frozen=True)
class Law:
    """A SciPy distribution, cut to the range in which the parameter makes sense."""

    text: str
    distribution: Any
    low: float = -math.inf
    high: float = math.inf
    #: What its middle 95% was said to be.
    interval: tuple[float, float] | None = None

    @property
    def share_kept(self) -> float:
        return float(self.distribution.cdf(self.high) - self.distribution.cdf(self.low))

    def quantile(self, shares: Any) -> np.ndarray:
        shares = self.distribution.cdf(self.low) + np.asarray(shares) * self.share_kept
        return np.clip(
            self.distribution.ppf(np.clip(shares, 1e-15, 1 - 1e-15)), self.low, self.high
        )

    def cautions(self, name: str) -> Iterator[str]:
        """Where the draws are not what was written."""
        if self.share_kept < 0.999:
            yield (
                f"{name} must stay from {self.low:g} to {self.high:g}, so {1 - self.share_kept:.1%} of "
                f"{self.text} was cut off."
            )
        if self.interval:
            ends = self.distribution.ppf(MIDDLE_95)
            if np.abs(ends - self.interval).max() > _LARGEST_MISS * np.ptp(self.interval):
                yield (
                    f"{name}: {self.text} keeps that mean and the interval's width, but its middle 95% "
                    f"runs from {ends[0]:.3g} to {ends[1]:.3g}."
                )


def read_law(spec: Any) -> Law:
    """From "normal(3, 0.5)" or "gamma(mean=3, sd=0.5)", a pair of ends, or a SciPy distribution."""
    if hasattr(spec, "ppf"):
        arguments = [*map(str, spec.args), *(f"{key}={value}" for key, value in spec.kwds.items())]
        return Law(f"scipy.stats.{spec.dist.name}({', '.join(arguments)})", spec)
    if not isinstance(spec, Iterable):
        raise InputError(f"{spec!r} is no law. Give two bounds, or write one, as in uniform(1, 2).")
    written = parse_law(spec if isinstance(spec, str) else f"uniform({', '.join(map(str, spec))})")
    return Law(written.text, written.distribution(), interval=written.interval)


def uncertain_parameters(model: Model) -> list[str]:
    """The names of those that have a range or a law."""
    return [name for name, parameter in model.parameters.items() if parameter.is_uncertain]


def parameter_laws(
    model: Model, vary: Mapping[str, Any] | Sequence[str] | None, notes: list[str]
) -> dict[str, Law]:
    """Each is cut to the values that are possible.

    A bare name has the model's law, or else a triangle over its range, or else is uniform within 20%.
    """
    if vary is None:
        vary = _varied_by_default(model, notes)
    specs = (
        dict(vary)
        if isinstance(vary, Mapping)
        else dict.fromkeys([vary] if isinstance(vary, str) else vary)
    )
    if not specs:
        raise InputError("there is no parameter to vary.")
    laws = {}
    for name, spec in specs.items():
        require_parameter(model, name)
        parameter, (low, high) = model.parameters[name], valid_range(model, name)
        with located(name):
            whole = read_law(_usual_law(parameter, low, high) if spec is None else spec)
            law = laws[name] = replace(whole, low=low, high=high)
            if law.share_kept < 0.5:
                raise InputError(f"most of {law.text} lies outside its range, {low:g} to {high:g}.")
        notes += law.cautions(name)
        notes += _value_notes(name, parameter, law, is_usual=spec is None)
    for name, parameter in model.parameters.items():
        if parameter.was_uncertain and name not in laws:
            notes.append(
                f"{name} stays as the scenario sets it, and is not drawn from the model's range or law."
            )
    return laws


def _varied_by_default(model: Model, notes: list[str]) -> list[str]:
    names = [
        name
        for name, parameter in model.parameters.items()
        if not (parameter.inputs or parameter.is_factor)
        and (parameter.value != 0 or parameter.is_uncertain)
    ]
    if pinned := [name for name in names if is_pinned(model, name)]:
        notes.append(
            f"The rows of mixing.matrix must sum to 1, so these are not varied: {', '.join(pinned)}."
        )
    return [name for name in names if name not in pinned]


def _usual_law(parameter: Parameter, low: float, high: float) -> str:
    value = parameter.value
    if parameter.law:
        return parameter.law
    if parameter.range:
        return f"triangular({parameter.range[0]!r}, {value!r}, {parameter.range[1]!r})"
    if value == 0:
        raise InputError("it is 0, so give it a law, as in uniform(0, 1).")
    reach = _DEFAULT_SPREAD * abs(value)
    return f"uniform({max(value - reach, low):.6g}, {min(value + reach, high):.6g})"


def _value_notes(name: str, parameter: Parameter, law: Law, is_usual: bool) -> Iterator[str]:
    """What becomes of the parameter's own value, which no sample has."""
    if parameter.was_uncertain and is_usual:
        yield (
            f"The scenario sets {name}, so it is drawn from {law.text}, and not from the model's "
            "range or law."
        )
    elif parameter.was_uncertain or (parameter.source == BY_THE_SCENARIO and not is_usual):
        yield f"The scenario sets {name}, but the samples draw it from {law.text} instead."
    elif parameter.is_uncertain and is_usual:
        draws = law.quantile(_EVEN_SHARES)
        if abs(draws.mean() - parameter.value) > _LARGEST_SHIFT * draws.std():
            yield (
                f"{name} is {parameter.value:g}, but it is drawn from {law.text}, with a mean of "
                f"{draws.mean():.3g}. To centre the samples on the value, give it a `law` with that mean."
            )
