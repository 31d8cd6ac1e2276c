"""A model's equations in SymPy's terms, for the exports."""

from collections.abc import Callable, Iterable
from itertools import pairwise

import sympy

from ..models.equations import Factor, Forces, Sum, counts_read, with_factors
from ..models.model import Model, Transition
from ..ode.formula import symbolic


class Symbols:
    """``symbol`` makes those of compartments and definitions. A parameter's is its name."""

    def __init__(
        self, model: Model, symbol: Callable[[str], sympy.Symbol], living: str, all_factors: bool
    ) -> None:
        self.forces = Forces(model)
        self.definitions = self.forces.definitions
        names = (*model.names, *(each.name for each in self.definitions))
        self.of = {name: symbol(name) for name in names}
        #: The whole population, which only a model without groups divides by.
        self.living = symbol(living)
        self.time = symbol("t")
        self._model, self._all_factors, self._counts = model, all_factors, counts_read(model)

    def _meaning(self, name: str) -> sympy.Expr:
        model = self._model
        if name in model.parameters:
            return sympy.Symbol(name)
        if name in ("t", "pi"):
            return self.time if name == "t" else sympy.pi
        is_whole = name == "N" and not model.groups.groupings
        total = self.living if is_whole else sympy.Add(*map(self.of.get, self._counts[name]))
        return total if model.scale == 1 else total / model.scale

    def definition(self, name: str) -> sympy.Expr:
        """Of a derived parameter or a series."""
        parameter = self._model.parameters[name]
        if parameter.formula:
            return self.product([parameter.formula])
        times, values = list(parameter.series or ()), list(map(sympy.Symbol, parameter.inputs))
        rises = (
            (later - earlier) * sympy.Function("ramp")((self.time - start) / (end - start))
            for (start, end), (earlier, later) in zip(
                pairwise(times), pairwise(values), strict=True
            )
        )
        return sympy.Add(values[0], *rises, evaluate=False)

    def product(self, factors: Iterable[Factor]) -> sympy.Expr:
        result = sympy.Integer(1)
        for each in factors:
            result *= (
                self.of[each]
                if isinstance(each, str)
                else symbolic(with_factors(self._model, each, self._all_factors), self._meaning)
            )
        return result

    def sum(self, terms: Sum) -> sympy.Expr:
        return sympy.Add(*map(self.product, terms))

    def flow(self, step: Transition) -> sympy.Expr:
        """The transition's total rate."""
        flow = self.product([step.rate]) * (1 if step.multiplier == 1 else step.multiplier)
        flow *= self.of[step.source] if step.source else 1
        if not step.by:
            return flow
        if self._model.groups.groupings:
            return flow * self.product(self.forces.of(step))
        flow *= self.sum(tuple((weight, name) for name, weight in step.by.items()))
        return flow / self.living if step.is_contact and not step.mass_action else flow
