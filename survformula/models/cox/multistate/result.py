"""A fitted multi-state Cox model."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from survformula.arguments import flag, match_option, number, refuses_unknown
from survformula.arrays import FloatArray, IntArray
from survformula.design.design import Design
from survformula.design.layout import Term
from survformula.design.omitted import saved_property
from survformula.design.source import as_frame, snapshot
from survformula.engines.cox.transitions import TransitionProblem
from survformula.errors import SurvformulaError, warn
from survformula.models.call import Call
from survformula.models.cox import residuals
from survformula.models.cox.curves import curve_method
from survformula.models.cox.fitted_model import FittedModel
from survformula.models.cox.multistate.curves import (
    Baselines,
    PredictedStateCurves,
    linear_predictors,
)
from survformula.models.cox.multistate.formulas import Transitions
from survformula.models.cox.multistate.sample import Sample, with_ones
from survformula.models.cox.printout import coefficient_frame, fit_blocks
from survformula.models.cox.result import CoxFit
from survformula.models.curves.fit import survfit as survfit_function
from survformula.models.curves.paths import history_of, trace_paths
from survformula.models.fit import CumulativeHazard, RiskScores
from survformula.models.per_row import collapsed
from survformula.models.recasting import recast
from survformula.models.statistics import LogLik
from survformula.plots.calls import r_arguments
from survformula.plots.layout import Drawn
from survformula.report.blocks import Column
from survformula.report.document import Block, Text
from survformula.report.tables import coefficient_table
from survformula.typing import Data, Numbers, PerRow

_RESIDUALS = ("martingale", "score", "schoenfeld", "dfbeta", "dfbetas", "scaledsch")
_IGNORED = {"se_fit": 0, "conf_int": 0.95, "conf_type": "log", "censor": 1, "influence": 0}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MultiStateCoxFit(CoxFit):
    """The result of `coxph` for a factor status: R's `coxphms`."""

    _fields = "cmap smap rmap states transitions"
    model_name = "multi-state Cox model"
    is_multistate = True
    residual_types = ("score", "dfbeta", "dfbetas")  # the others are not one for each row
    prediction_types = ()

    sample: Sample
    idle_loglik: float
    """That of the transitions without coefficients, which `loglik` leaves out."""

    @property
    def fitted_model(self) -> FittedModel:
        """Only for the settings. No one hazard serves all transitions, so it is not saved."""
        return FittedModel(self.design, self.settings, self.estimate.beta)

    @property
    def structure(self) -> Transitions:
        return self.sample.transitions

    @property
    def states(self) -> list[str]:
        """The names of the states."""
        return list(self.structure.states)

    @property
    def cmap(self) -> pd.DataFrame:
        """For each covariate and transition, its coefficient's number from 1, or 0 for none."""
        return self.structure.cmap.copy()

    @property
    def smap(self) -> pd.DataFrame:
        """Each transition's baseline hazard, and whether each strata() term applies to it."""
        return self.structure.smap.copy()

    @property
    def rmap(self) -> pd.DataFrame:
        """The row and the transition, from 1, of each of `residuals` and `linear_predictors`."""
        row, move = self.sample.pairs()
        return pd.DataFrame({"row": row + 1, "transition": move + 1})

    @saved_property
    def transitions(self) -> pd.DataFrame:
        """The number of moves from each state to each, without those that lack a covariate."""
        paths = self.sample.paths
        return paths.take((paths.target < 0) | self.sample.moved().any(axis=0)).transitions()

    @property
    def assign(self) -> dict[str, list[int]]:
        """The positions of the coefficients of each term and transition, counted from zero."""
        return {label: list(places) for label, places in self.structure.assign.items()}

    def term_places(self) -> dict[str, list[int]]:
        return {label: list(places) for label, places in self.structure.terms.items()}

    @property
    def linear_predictors(self) -> pd.Series:
        """One for each row of `rmap`."""
        return pd.Series(self.risk_scores().values, self.residuals.index)

    @property
    def residuals(self) -> pd.Series:
        """The martingale residual for each row of `rmap`."""
        index = self.design.index[self.sample.pairs()[0]]
        return pd.Series(self.martingale, index, copy=True)

    def fitted(self) -> pd.Series:
        return self.linear_predictors

    @property
    def has_true_likelihood(self) -> bool:
        """The variance is robust by default, also where likelihood ratio tests are valid."""
        is_plain = self.design.cluster is None and not self.design.has_fractional_weights
        return is_plain or not self.is_robust

    @property
    def has_one_linear_predictor(self) -> bool:
        cmap = self.structure.cmap.iloc[: len(self.design.columns)]
        return bool((cmap.loc[:, cmap.any()].nunique(axis=1) <= 1).all())

    def anova_loglik(self, *, in_sequence: bool) -> LogLik:
        own = self.logLik()
        return LogLik(own + self.idle_loglik, own.df, self.design.event_count)

    def get_coef(self, complete: bool = True, matrix: bool = False) -> pd.Series | pd.DataFrame:  # type: ignore[override]
        """The coefficients, or with `matrix` a table of them in the layout of `cmap`."""
        if not flag("matrix", matrix):
            return super().get_coef(complete)
        cmap = self.structure.cmap
        return pd.DataFrame(self.structure.by_transition(self.beta), cmap.index, cmap.columns)

    def restricted(self, places: IntArray, values: FloatArray) -> None:
        return None

    def _blocks(self, digits: int | None, signif_stars: bool = False) -> list[Block]:
        usual, cmap = fit_blocks(self, digits or 4, signif_stars), self.structure.cmap
        if not self.names:
            return usual
        frame = coefficient_frame(self, "p").drop(columns="se(coef)")

        alike: dict[tuple[int, ...], list[str]] = {}
        for label in cmap.columns[cmap.any()]:
            alike.setdefault(tuple(cmap[label]), []).append(label)
        blocks = usual[:1]
        for labels in alike.values():
            places, heading = cmap[labels[0]].loc[lambda place: place > 0], ", ".join(labels)
            table = coefficient_table(
                frame.iloc[places - 1], digits or 4, has_pvalue=True, signif_stars=signif_stars
            )
            rows = list(places.index)
            indent = " " * max(2, len(heading) - max(map(len, rows)))
            column = Column(heading, tuple(indent + name for name in rows), right=False)
            blocks += [Text(""), replace(table, labels=column), Text("")]
        states = ", ".join(f"{place}= {state}" for place, state in enumerate(self.states, 1))
        return [*blocks, Text(f" States:  {states} "), *usual[2:]]

    def as_cox(self) -> CoxFit:
        """The same model on stacked rows, for the checks that work on the events in turn."""
        design, row, move = self.sample.stacked()
        x = np.zeros((len(row), len(self.names) + 1))
        own = np.nan_to_num(with_ones(self.design.x[row], self.structure))
        np.put_along_axis(x, self.structure.cmap.to_numpy().T[move], own, axis=1)
        spans = {label: slice(at[0], at[-1] + 1) for label, at in self.assign.items()}
        baselines = range(sum(map(len, self.assign.values())), len(self.names))
        spans |= {self.names[j]: slice(j, j + 1) for j in baselines}
        terms = tuple(Term(label, span, ()) for label, span in spans.items())
        design = replace(design, x=np.ascontiguousarray(x[:, 1:]))
        return recast(self, CoxFit, design=design, column_terms=terms)

    def risk_scores(self, newdata: Data | None = None, na_action: str = "na.omit") -> RiskScores:
        sample = self.sample
        if newdata is not None:
            given = self.call.arguments
            if not all(isinstance(given.get(name, ""), str) for name in ("id", "istate")):
                raise self.refusal("a risk score for new rows", "give id and istate by name")
            ids, extras = given["id"], {"istate": given.get("istate")}
            design = self.design.for_new_data(
                newdata, response=True, id=ids, extras=extras, na_action=na_action
            )
            history = history_of(design, timefix=self.timefix)
            paths = trace_paths(*history, self.settings.allowed_faults)
            sample = Sample(design, paths.among(self.states), self.structure)
        stacked, row, move = sample.stacked()
        values = linear_predictors(self.structure, self.known_beta, sample.design)[row, move]
        values -= self.reference @ self.known_beta
        return RiskScores(stacked, values, higher_is_riskier=True)

    def score_residuals(self) -> FloatArray:
        problem = TransitionProblem(self.sample.pieces(self.settings))
        return problem.scores(self.estimate.beta, self.n)

    def _martingales(self) -> FloatArray:
        values = np.zeros((self.n, len(self.structure.labels)))
        for piece in self.sample.pieces(self.settings):
            values[piece.row, piece.move] = piece.state(self.estimate.beta).martingale_residuals()
        return values

    @np.errstate(all="ignore")
    def get_residuals(
        self,
        type: str = "martingale",
        collapse: PerRow | bool | None = False,
        weighted: bool | None = None,
        na_action: str | None = None,
    ) -> pd.DataFrame:
        """As for one kind of event, but martingale residuals have a column for each transition."""
        kind = match_option("type", type, _RESIDUALS)
        if kind != "martingale":
            fit = self.as_cox() if kind in ("schoenfeld", "scaledsch") else self
            return pd.DataFrame(residuals.get_residuals(fit, kind, collapse, weighted, na_action))
        design = residuals.with_na_action(self.design, na_action)
        values, groups = self._martingales(), residuals.collapse_groups(self, design, collapse)
        if weighted is not None and flag("weighted", weighted):
            values *= design.row_weights[:, None]
        return pd.DataFrame(collapsed(design, values, groups, self.structure.labels))

    def predict(  # type: ignore[override]
        self, newdata: Data | None = None, type: str = "lp", reference: str = "zero"
    ) -> pd.DataFrame:
        """A column for each transition. With `times`, see `survformula.predict` and its `cause`.

        Parameters
        ----------
        type
            "lp", its exponential "risk", or for the rows of the fit the "expected" events. "terms"
            splits each transition's "lp" into columns such as "age_1:2", without the offset.
        reference
            "zero", or "sample" for the centring of `linear_predictors`.
        """
        kind = match_option("type", type, ("lp", "risk", "expected", "terms"))
        design = self.rows_of(newdata, strata=False)
        is_centred = match_option("reference", reference, ("zero", "sample")) == "sample"
        if kind == "terms":
            if is_centred:
                raise self.refusal("a centred term", "use reference='zero'")
            return self._terms(design)
        values = linear_predictors(self.structure, self.known_beta, design)
        if is_centred:
            values -= self.reference @ self.known_beta
        if kind == "expected":
            if newdata is not None:
                remedy = "use survfit(fit, newdata).cumhaz"
                raise self.refusal("type='expected' for new rows", remedy)
            values = self.sample.moved().T - self._martingales()
        values = np.exp(values) if kind == "risk" else values
        return pd.DataFrame(design.per_row(values, self.structure.labels))

    @saved_property
    def _usual_baselines(self) -> Baselines:
        return Baselines.of(self.sample, self.settings, self.estimate.beta)

    @saved_property
    def _baselines_from_entry(self) -> Baselines:
        entry = np.eye(len(self.states))[0]
        return Baselines.of(self.sample, self.settings, self.estimate.beta, p0=entry)

    def _terms(self, design: Design) -> pd.DataFrame:
        model = self.structure
        x, effects = with_ones(design.x, model), model.by_transition(self.known_beta)
        spans = {term.label: term.columns for term in self.design.terms}
        spans |= {model.cmap.index[j]: slice(j, j + 1) for j in range(design.x.shape[1], len(x.T))}
        parts = {
            f"{term}_{label}": x[:, span] @ effects[span, move]
            for move, label in enumerate(model.labels)
            for term, span in spans.items()
            if model.cmap.iloc[span, move].any()
        }
        values = np.reshape([*parts.values()], (len(parts), design.n)).T
        return pd.DataFrame(design.per_row(values, list(parts)))

    @np.errstate(all="ignore")
    @refuses_unknown
    def survfit(  # type: ignore[override]
        self,
        newdata: Data | None = None,
        se_fit: bool = False,
        conf_int: float = 0.95,
        *,
        stype: int | None = None,
        ctype: int | None = None,
        conf_type: str = "log",
        censor: bool = True,
        start_time: float | None = None,
        influence: bool = False,
        na_action: str = "na.pass",
        type: str | None = None,
        p0: Numbers | Mapping[str, float] | None = None,
        time0: bool = False,
    ) -> PredictedStateCurves:
        """The probability of each state over time, for each row of `newdata` in each stratum.

        Parameters
        ----------
        se_fit, conf_int, conf_type, influence, censor
            As in R, they have no effect: there are no standard errors, and all times are kept.
        ctype
            1 for Breslow's hazard, 2 for Efron's. The default follows the fit's ties.
        stype
            2 (the default) multiplies the exponentials of the hazard's steps; 1 is Aalen and
            Johansen's product.
        type
            In place of those two, R's older name for them, such as "aalen".
        start_time, p0
            When the curves begin, and the probability of each state then, in order or by name.
        na_action
            A row with a missing value gets curves of NaN; "na.omit" leaves it out.
        time0
            Begin each curve with a row at its starting time.
        """
        given = {k: v for k, v in locals().items() if k not in ("self", "newdata")}
        if newdata is None:
            raise self.refusal("a curve without newdata", "give the covariates of some subjects")
        method = curve_method(self, type, stype, ctype)
        for name in (name for name, default in _IGNORED.items() if given[name] != default):
            warn(f"as in R, {name}={given[name]!r} has no effect on a multi-state model's curves")
        design = self.design.for_new_data(newdata, strata=False, na_action=na_action)
        if not design.n:
            raise SurvformulaError("newdata has no complete rows")
        begin = None if start_time is None else number("start_time", start_time)
        if begin is None and p0 is None and method.efron == self.settings.has_efron_hazard:
            hazards = self._usual_baselines
        else:
            settings = replace(self.settings, ties="efron" if method.efron else "breslow")
            hazards = Baselines.of(self.sample, settings, self.estimate.beta, begin, p0)
        curves = hazards.curves(
            linear_predictors(self.structure, self.known_beta, design),
            snapshot(as_frame(newdata).iloc[design.rows]),
            direct=method.form != "exponential",
        )
        if (curves.values["pstate"].sum(axis=1) > 1 + 1e-6).any():
            warn("a step of the hazard exceeds one, so the probabilities sum to more; use stype=2")
        call = Call.of_model(survfit_function, MultiStateCoxFit.survfit, self, newdata, given)
        curves = replace(curves, call=call, model_name="Cox model")
        return curves.with_time0() if flag("time0", time0) else curves

    @r_arguments()
    def plot(self, newdata: Data | None = None, **options: Any) -> Drawn:
        """Draw the curves of `survfit(fit, newdata)`, with their options, and return the axes."""
        return self.survfit(newdata).plot(**options)

    def cumulative_hazard(
        self, newdata: Data | None = None, *, cause: str | None = None
    ) -> CumulativeHazard:
        """-log P(still in the first state), or -log(1 - P(in the state `cause`))."""
        design = self.rows_of(newdata)
        log_risk = linear_predictors(self.structure, self.known_beta, design)
        hazards = self._baselines_from_entry
        grid, strata = hazards.counts.grid, design.row_strata
        state = 0 if cause is None else self.states.index(match_option("cause", cause, self.states))
        # Only then is the probability monotone, as a cumulative hazard must be.
        if state in self.structure.moves[int(cause is None)] or (cause is not None and not state):
            raise self.refusal(
                f"a cumulative risk of {self.states[state]!r}, which is both entered and left,",
                "use survfit(fit, newdata)",
            )

        def probability(times: FloatArray, state: int) -> FloatArray:
            values = np.full((design.n, times.shape[1]), np.nan)
            for stratum in np.unique(strata[strata >= 0]):
                rows = strata == stratum
                at = times if len(times) == 1 else times[rows]
                slots = grid.slots_at(at, np.full(len(at), stratum))
                values[rows] = hazards.in_stratum(stratum, log_risk[rows], slots)[..., state]
            return values

        return CumulativeHazard(
            index=design.index,
            at=lambda t: -np.log(1 - probability(t, state) if state else probability(t, 0)) + 0.0,
            event_free=(lambda t: probability(t, 0)) if state else None,
            steps=grid,
            stratum=design.strata_codes,
            end=np.append(grid.time[grid.bounds[1:] - 1], np.nan)[strata],
            cause=self.states[state] if state else None,
        )
