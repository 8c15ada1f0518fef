"""The results of glmnet and cv_glmnet."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from survformula.arguments import flag, is_one_of, match_option, number_list
from survformula.arrays import FloatArray, IntArray, read_only
from survformula.design.design import Design
from survformula.design.omitted import omit, saved_property
from survformula.engines.lasso.fit import state_at
from survformula.engines.lasso.path import Path
from survformula.errors import SurvformulaError
from survformula.models.baseline import StepBaseline
from survformula.models.call import Call
from survformula.models.fit import HAZARD_RATIO, CumulativeHazard, Fit, RiskScores
from survformula.models.fit_summary import FitSummary, FromFit
from survformula.models.lasso.covariates import Columns, linear_predictors
from survformula.models.lasso.glmnet.sample import Coder, cox_rows
from survformula.models.notes import missing_note
from survformula.models.statistics import exp
from survformula.plots.calls import r_arguments
from survformula.plots.paths import draw_coefficients, draw_validation
from survformula.report.document import Block, Text
from survformula.report.tables import anova_table, frame_table, matrix_table
from survformula.rounding import format_number, signif
from survformula.typing import Column, Data, Numbers

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Penalty = Numbers | str | None
MEASURES = {"deviance": "Partial Likelihood Deviance", "C": "C-index"}
_TYPES = ("link", "response", "coefficients", "nonzero", "lp", "risk")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _PathFit(Fit):
    """Coefficients along a path. Only `design` has rows, and only the baseline needs them."""

    model_name = "penalised Cox model"
    effect_scale = HAZARD_RATIO

    _fields = "coef lambda_ n"

    call: Call
    design: Design
    coder: Coder
    path: Path

    @property
    def lambda_(self) -> FloatArray:
        """The penalties, from the largest down."""
        return read_only(self.path.lambdas)

    @property
    def n(self) -> int:
        """The number of rows."""
        return self.coder.design.n

    def term_places(self) -> dict[str, list[int]]:
        if self.coder.matrix is not None:
            return {name: [j] for j, name in enumerate(self.coder.names)}
        places = range(len(self.coder.names))
        return {term.label: list(places[term.columns]) for term in self.coder.design.terms}

    def _lambdas(self, s: Penalty) -> FloatArray:
        if isinstance(s, str):
            raise SurvformulaError(f"s={s!r} needs cv_glmnet(); for glmnet(), s is a number")
        return self.path.lambdas if s is None else number_list("s", s, at_least=0)

    def get_coef(self, s: Penalty = None, exact: bool = False) -> pd.DataFrame:
        """The coefficients, with a column for each penalty in `s`.

        Between the path's penalties they are interpolated, unless `exact` asks for new fits.
        """
        wanted, path = self._lambdas(s), self.path
        if flag("exact", exact) and not np.isin(wanted, path.lambdas).all():
            path = self._path_at(np.union1d(wanted, path.lambdas))
        is_all = s is None and wanted is self.path.lambdas
        labels = [f"s{k}" if is_all else str(k + 1) for k in range(len(wanted))]
        return pd.DataFrame(path.at(wanted).T, pd.Index(self.coder.names), labels)

    coef = property(get_coef)

    def _path_at(self, lambdas: FloatArray) -> Path:
        return self.refit(lambda_=lambdas).path

    def predict(  # type: ignore[override]
        self,
        newx: Columns | None = None,
        s: Penalty = None,
        type: str = "link",
        exact: bool = False,
        newoffset: ArrayLike | None = None,
        *,
        newdata: Data | None = None,
    ) -> pd.DataFrame | dict[str, list[str]]:
        """For new rows, or those of the fit, a column for each penalty in `s`.

        `type` is "link" for x·β + offset, "response" for its exp, "coefficients", or "nonzero"
        for the names of the columns in each model. `newdata` is another name for `newx`.
        """
        type = match_option("type", type, _TYPES)
        beta = self.get_coef(s, exact)
        if type == "coefficients":
            return beta
        if type == "nonzero":
            return {str(k): list(beta.index[column != 0]) for k, column in beta.items()}
        rows = self._rows(newdata, newx, newoffset, None, with_strata=False)
        values = linear_predictors(rows.x, rows.offset, beta.to_numpy().T)
        return rows.per_row(values if type in ("link", "lp") else exp(values), beta.columns)

    def _rows(
        self, newdata: Data | None, newx: Columns | None, *others: Column | None, with_strata: bool
    ) -> Design:
        """`others` are `newoffset` and `newstrata`."""
        if newdata is not None and newx is not None:
            raise SurvformulaError("newx and newdata mean the same; give only one")
        if (new := newx if newdata is None else newdata) is not None:
            return self.coder.rows(new, *others, with_strata=with_strata)
        if any(each is not None for each in others):
            raise SurvformulaError("newoffset and newstrata go with newx")
        return self.design

    def _one_penalty(self, s: Penalty) -> float:
        if len(wanted := self._lambdas(s)) > 1:
            raise SurvformulaError(
                f"the {self.model_name} has {len(wanted)} penalties here, and this needs one; give "
                "s= a number, fit with one lambda_, or let cv_glmnet() choose"
            )
        return float(wanted[0])

    def _log_risks(self, rows: Design, penalty: float) -> FloatArray:
        return linear_predictors(rows.x, rows.offset, self.path.at(np.array([penalty])))[:, 0]

    @np.errstate(all="ignore")
    def cumulative_hazard(
        self,
        newdata: Data | None = None,
        *,
        s: Penalty = None,
        newx: Columns | None = None,
        newoffset: ArrayLike | None = None,
        newstrata: Column | None = None,
        x: ArrayLike | None = None,
        y: object = None,
        weights: object = None,
        offset: object = None,
    ) -> CumulativeHazard:
        """As in R, with Efron's baseline whatever `cox_ties` is, and without standard errors.

        R wants the fit's `x`, `y`, `weights` and `offset` again, and the fit's own are used. Given
        `x` and no new rows, it is the hazard at the mean linear predictor, in each stratum.
        """
        penalty, design = self._one_penalty(s), self.design
        if x is not None and np.shape(x)[0] != self.n:
            raise SurvformulaError("x must be the rows of the fit; give new rows as newx")
        baseline, mean = self._baseline_at(penalty)
        rows = self._rows(newdata, newx, newoffset, newstrata, with_strata=True)
        if x is None or rows is not design:
            return baseline.hazard(rows.index, self._log_risks(rows, penalty), rows.strata_codes)
        index = pd.RangeIndex(1) if design.strata is None else pd.Index(design.strata.levels)
        strata = None if design.strata is None else np.arange(len(index))
        return baseline.hazard(index, np.full(len(index), mean), strata)

    @np.errstate(all="ignore")
    def _baseline_at(self, penalty: float) -> tuple[StepBaseline, float]:
        """The baseline, and the mean linear predictor."""
        design = self.design
        if not isinstance(design, Design) and penalty in self._baselines:
            return self._baselines[penalty]
        own, used = self._log_risks(design, penalty), cox_rows(design)
        state = state_at(used.sets, own[design.row_weights > 0], used.weights, efron=True)
        baseline = StepBaseline.of(state, design.y.time, design.strata_codes)
        return baseline, float(np.average(own, weights=design.weights))

    @saved_property
    def _baselines(self) -> dict[float, tuple[StepBaseline, float]]:
        return {penalty: self._baseline_at(penalty) for penalty in self._chosen_penalties()}

    def _chosen_penalties(self) -> list[float]:
        return self.path.lambdas.tolist() if len(self.path.lambdas) == 1 else []

    def risk_scores(self, newdata: Data | None = None, na_action: str = "na.omit") -> RiskScores:
        rows = self.design
        if newdata is not None and self.coder.matrix is not None:
            raise self.refusal("the response of new data", "fit it with a formula")
        if newdata is not None:
            rows = self.coder.design.for_new_data(newdata, response=True, na_action=na_action)
        scores = self._log_risks(rows, self._one_penalty(None))
        return RiskScores(rows, scores, higher_is_riskier=True)

    def tidy(self, s: Penalty = None) -> pd.DataFrame:
        """A row for each coefficient that is not zero, at each penalty in `s`."""
        wanted = self._lambdas(s)
        step, column = np.nonzero(betas := self.path.at(wanted))
        terms = np.array(self.coder.names, dtype=object)[column]
        columns = {"term": terms, "step": step + 1, "estimate": betas[step, column]}
        return pd.DataFrame(columns | {"lambda": wanted[step]})

    def summary(self, s: Penalty = None) -> "GlmnetSummary | Self":
        """The hazard ratios of the columns that the penalty `s` keeps.

        Without `s`, a path of several penalties is its own summary.
        """
        is_path = s is None and len(self._lambdas(s)) > 1
        return self if is_path else GlmnetSummary(self, self._one_penalty(s))

    def _refuse_rows(self, given: object) -> None:
        if hasattr(given, "columns"):
            raise self.refusal("a plot for new rows", "plot survfit(fit, newdata)")

    def _heading(self) -> Text:
        note = missing_note(self.coder.design.n_missing)
        return Text("", f"Call:  {self.call} ", *([f"({note})"] if note else []), "")


@dataclass(frozen=True, eq=False, repr=False)
class GlmnetSummary(FitSummary[pd.DataFrame]):
    """The fit at one penalty. Shrunken estimates have no standard errors."""

    _fields = "lambda_"

    fit: _PathFit
    lambda_: float
    """The penalty."""

    n = FromFit[int]()
    """The fit's `n`."""

    @property
    def coefficients(self) -> pd.DataFrame:
        """The coefficients that are not zero, and their hazard ratios."""
        beta = self.fit.get_coef(self.lambda_).iloc[:, 0]
        return pd.DataFrame({"coef": beta, "exp(coef)": exp(beta.to_numpy())})[beta != 0]

    def _blocks(self, digits: int | None) -> list[Block]:
        table, digits = self.coefficients, digits or 4
        kept = f"{len(table)} of {len(self.fit.coder.names)} coefficients are not zero"
        size = Text(f"n= {self.n}, lambda= {format_number(self.lambda_, digits)}; {kept}")
        rows: list[Block] = [Text(""), matrix_table(table, digits)] if len(table) else []
        return [self.fit._heading(), size, *rows]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GlmnetFit(_PathFit):
    """The result of `glmnet`."""

    _fields = "beta dev_ratio df dim nulldev offset"
    _in_full = "deviance"

    beta = _PathFit.coef

    @property
    def df(self) -> IntArray:
        """The number of non-zero coefficients at each penalty."""
        return np.count_nonzero(self.path.betas, axis=1)

    @property
    def dim(self) -> tuple[int, ...]:
        """The numbers of coefficients and of penalties."""
        return self.path.betas.shape[::-1]

    @property
    def dev_ratio(self) -> FloatArray:
        """The share of the null deviance that each fit explains."""
        return read_only(self.path.explained)

    @property
    def nulldev(self) -> float:
        """The deviance without covariates."""
        return self.path.null_deviance

    @property
    def offset(self) -> bool:
        """Whether the model has an offset."""
        return bool(self.coder.design.blueprint.plan.offsets)

    def deviance(self) -> FloatArray:
        """The deviance at each penalty."""
        return (1 - self.path.explained) * self.nulldev

    @r_arguments()
    def plot(
        self,
        xvar: str = "lambda",
        label: bool = False,
        sign_lambda: int = -1,
        *,
        ax: "Axes | None" = None,
        **options: Any,
    ) -> "Axes":
        """Draw the coefficients against log "lambda", their L1 "norm" or the "dev" explained.

        `label` names the lines. Along the top are the numbers of columns in the model.
        """
        self._refuse_rows(xvar)
        xvar = match_option("xvar", xvar, ("lambda", "norm", "dev"))
        along = {
            "lambda": _log_lambda(self.lambda_, sign_lambda),
            "norm": pd.Index(np.abs(self.path.betas).sum(axis=1), name="L1 Norm"),
            "dev": pd.Index(self.dev_ratio, name="Fraction Deviance Explained"),
        }
        used = self.get_coef().iloc[np.flatnonzero(self.path.betas.any(axis=0))]
        return draw_coefficients(used.T.set_axis(along[xvar]), flag("label", label), ax, options)

    def _blocks(self, digits: int | None) -> list[Block]:
        lambdas = [signif(value, digits or 4) for value in self.lambda_]
        explained = np.round(100 * self.dev_ratio, 2) + 0.0
        columns = {"Df": self.df, "%Dev": explained, "Lambda": lambdas}
        return [self._heading(), anova_table(pd.DataFrame(columns, range(1, len(lambdas) + 1)))]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CvGlmnetFit(_PathFit):
    """The result of `cv_glmnet`. As a model, it is the fit at its penalty `s`."""

    _fields = (
        "cvlo cvm cvsd cvup fit_preval foldid glmnet_fit index lambda_1se lambda_min name nzero"
    )

    glmnet_fit: GlmnetFit
    """The path fitted to all rows."""
    measure: str
    cvm: FloatArray
    """The cross-validated measure at each penalty."""
    cvsd: FloatArray
    """The standard error of `cvm`."""
    s: str
    foldid: pd.Series | None
    """Each row's fold, with `keep=True`."""
    fit_preval: pd.DataFrame | None
    """Each row's linear predictors from the fits without its fold, with `keep=True`."""

    @property
    def name(self) -> str:
        """The name of the measure."""
        return MEASURES[self.measure]

    @property
    def cvup(self) -> FloatArray:
        """`cvm` plus one standard error."""
        return self.cvm + self.cvsd

    @property
    def cvlo(self) -> FloatArray:
        """`cvm` less one standard error."""
        return self.cvm - self.cvsd

    @property
    def nzero(self) -> IntArray:
        """The number of non-zero coefficients at each penalty."""
        return self.glmnet_fit.df

    @property
    def index(self) -> pd.Series:
        """The positions, from 0, of `lambda_min` and `lambda_1se` in `lambda_`."""
        loss = -self.cvm if self.measure == "C" else self.cvm
        best = np.nanargmin(loss)
        return pd.Series({"min": best, "1se": np.argmax(loss <= loss[best] + self.cvsd[best])})

    @property
    def lambda_min(self) -> float:
        """The penalty with the best `cvm`."""
        return float(self.lambda_[self.index["min"]])

    @property
    def lambda_1se(self) -> float:
        """The largest penalty whose `cvm` is within one standard error of the best."""
        return float(self.lambda_[self.index["1se"]])

    def _lambdas(self, s: Penalty) -> FloatArray:
        if s is None or isinstance(s, str):
            s = self.lambda_min if rule_of(s or self.s) == "lambda.min" else self.lambda_1se
        return super()._lambdas(s)

    def _path_at(self, lambdas: FloatArray) -> Path:
        return self.glmnet_fit._path_at(lambdas)

    def _chosen_penalties(self) -> list[float]:
        return [self.lambda_min, self.lambda_1se]

    def without_rows(self) -> Self:
        return replace(self, foldid=omit(self.foldid), fit_preval=omit(self.fit_preval))

    def refit(self, formula: str | None = None, **changes: Any) -> Self:
        """Choose the penalty again. Other rows get new folds, if the old were given as values."""
        folds = self.call.arguments.get("foldid", "")
        if {"data", "x"} & changes.keys() and not isinstance(folds, str):
            changes = {"foldid": None, "nfolds": len(pd.unique(np.asarray(folds)))} | changes
        return super().refit(formula, **changes)

    @r_arguments()
    def plot(self, sign_lambda: int = -1, *, ax: "Axes | None" = None, **options: Any) -> "Axes":
        """Draw the measure and its standard error against log lambda, and mark both choices."""
        self._refuse_rows(sign_lambda)
        columns = {"cvm": self.cvm, "cvsd": self.cvsd, "nzero": self.nzero}
        table = pd.DataFrame(columns, _log_lambda(self.lambda_, sign_lambda))
        return draw_validation(table, self.index, self.name, ax, options)

    def _blocks(self, digits: int | None) -> list[Block]:
        at = self.index.to_numpy()
        columns = {"Lambda": self.lambda_[at], "Index": at + 1, "Measure": self.cvm[at]}
        columns |= {"SE": self.cvsd[at], "Nonzero": self.nzero[at]}
        table = frame_table(pd.DataFrame(columns, self.index.index), digits or 4)
        return [self._heading(), Text(f"Measure: {self.name} ", ""), table]


def rule_of(s: object) -> str:
    spelt = s.replace("_", ".") if isinstance(s, str) else s
    return match_option("s", spelt, ("lambda.1se", "lambda.min"))


@np.errstate(divide="ignore")
def _log_lambda(lambdas: FloatArray, sign: int) -> pd.Index:
    if not is_one_of(sign, (1, -1)):
        raise SurvformulaError(f"sign_lambda must be 1 or -1, not {sign!r}")
    name = "Log(\N{GREEK SMALL LETTER LAMDA})"
    return pd.Index(sign * np.log(lambdas), name=name if sign == 1 else f"-{name}")
