"""The two exact methods for ties. They differ from Breslow's only where events are tied."""

from dataclasses import replace

from survformula.arrays import FloatArray
from survformula.engines.cox.discrete import discrete_derivatives
from survformula.engines.cox.likelihood import PartialLikelihood
from survformula.engines.cox.marginal import marginal_derivatives
from survformula.engines.cox.rows import CoxRows
from survformula.engines.newton import Derivatives


class ExactLikelihood:
    """The discrete ("exact") or the "marginal" likelihood of rows without case weights."""

    def __init__(self, approximate: PartialLikelihood[CoxRows], ties: str) -> None:
        rows, is_tied = approximate.rows, approximate.events.count > 1
        self._approximate, self._ties = approximate, ties
        self._tied = replace(rows, sets=rows.sets.at_slots(is_tied))
        untied = replace(rows, sets=rows.sets.at_slots(~is_tied))
        self._single = PartialLikelihood(untied, efron=False)

    def __call__(self, beta: FloatArray) -> Derivatives:
        single = self._single(beta)
        if self._tied.sets.grid.size == 0:
            return single
        if self._ties == "exact":
            return single + discrete_derivatives(self._tied, beta)
        return single + marginal_derivatives(self._tied, beta, self._approximate.origin(beta))
