"""A model's equations in SymPy's terms, for the exports."""

from collections.abc import Callable, Iterable

import sympy

from ..models.equations import Factor, Forces, Sum, with_factors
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
        self._model, self._all_factors = model, all_factors

    def product(self, factors: Iterable[Factor]) -> sympy.Expr:
        result = sympy.Integer(1)
        for each in factors:
            result *= (
                self.of[each]
                if isinstance(each, str)
                else symbolic(with_factors(self._model, each, self._all_factors))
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
