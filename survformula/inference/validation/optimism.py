"""Internal validation: how much worse a model would do on new subjects."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from survformula.arguments import (
    draw_count,
    match_option,
    random_generator,
    refuses_unknown,
    whole_number,
)
from survformula.arrays import FloatArray, IntArray
from survformula.design import Design, Surv
from survformula.errors import SurvformulaError
from survformula.inference.diagnostics.concordance import concordance
from survformula.inference.validation.calibration_table import calibration_slope
from survformula.inference.validation.forecasts import Forecasts, read_forecasts, require_choices
from survformula.inference.validation.resampling import Resampler, over_resamples
from survformula.models import predictions
from survformula.models.cox import coxph
from survformula.models.fit import HAZARD_RATIO, Fit
from survformula.models.requirements import require_fit
from survformula.report.document import Block, Printable, Text
from survformula.report.tables import matrix_table
from survformula.rounding import as_character
from survformula.typing import Numbers, PerRow, Seed


@dataclass(frozen=True, eq=False, repr=False)
class Validation(Printable):
    """The result of `validate`."""

    _fields = "corrected method table test training"

    method: str
    """How the data were resampled."""
    original: pd.Series
    training: pd.DataFrame
    """For each resample, its model's scores on the rows that it was fitted to."""
    test: pd.DataFrame
    """The same on the original rows, or on the fold that was left out."""

    @property
    def table(self) -> pd.DataFrame:
        """A row for each score, with the columns of rms's `validate`."""
        known = self.training.notna() & self.test.notna()
        training, test = self.training[known].mean(), self.test[known].mean()
        table = pd.DataFrame({"index_orig": self.original, "training": training, "test": test})
        corrected = self.original - (training - test)
        return table.assign(optimism=training - test, index_corrected=corrected, n=known.sum())

    @property
    def corrected(self) -> pd.Series:
        """The scores less their optimism."""
        return self.table.index_corrected.rename(None)

    def tidy(self) -> pd.DataFrame:
        """`table`, with the scores' names as a column."""
        return self.table.reset_index(names="score")

    def _blocks(self, digits: int | None) -> list[Block]:
        how = "the bootstrap" if self.method == "boot" else "cross-validation"
        table = matrix_table(self.table.round(digits or 4))
        return [Text(f"Scores corrected for optimism by {how}", ""), table]


@refuses_unknown
@np.errstate(all="ignore")
def validate(
    fit: Fit,
    method: str = "boot",
    B: int | None = None,
    *,
    times: Numbers | None = None,
    seed: Seed | None = None,
    cluster: PerRow | None = None,
    **choices: Any,
) -> Validation:
    """A model's scores, less the optimism that comes of judging it on its own data.

    Knots, scaling, the terms that `step` chose and a penalty that was cross-validated are learnt
    again in each resample.

    Parameters
    ----------
    fit
        Any fitted model.
    method, B
        "boot", with 200 resamples by default, or "crossvalidation" ("cv"), with 10 folds.
    times
        Add the Brier score, the AUC and the calibration slope at these times.
    seed, cluster
        As in `bootstrap`.
    **choices
        As in `brier`.

    Returns
    -------
    Validation
        The fields `table` and `corrected`, with Harrell's `C`, Somers' `Dxy` and, for hazard
        ratios, the `Slope` of the linear predictor; and each resample's `training` and `test`.

    References
    ----------
    Harrell, Lee and Mark (1996). Multivariable prognostic models. Statistics in Medicine 15,
    361-387.

    Examples
    --------
    >>> from survformula import coxph, load_dataset, validate
    >>> fit = coxph("Surv(time, status) ~ karno + age + trt", data=load_dataset("veteran"))
    >>> validate(fit, "cv", 5, seed=1).table.index_orig.round(2).to_dict()
    {'C': 0.71, 'Dxy': 0.42, 'Slope': 1.0}
    """
    model = require_fit("validate", fit, Fit, "a fitted model, as from coxph()")
    method = "crossvalidation" if str(method) == "cv" else method
    method = match_option("method", method, ("boot", "crossvalidation"))
    require_choices(validate, model, choices)
    resampler, generator = Resampler.of(model, cluster), random_generator(seed)
    found = None if times is None else read_forecasts(validate, model, times, None, None, choices)
    scorer, units = _Scorer.of(resampler, found, choices), np.arange(resampler.count)
    if method == "boot":
        count = draw_count(whole_number("B", 200 if B is None else B, at_least=1))
        draws = resampler.draws(count, generator)
    else:
        count = whole_number("B", 10 if B is None else B, at_least=2, at_most=len(units))
        fold = generator.permutation(units % count)
        draws = (units[fold != k] for k in range(count))

    def scores(drawn: IntArray) -> list[dict[str, float]]:
        tested = units if method == "boot" else np.setdiff1d(units, drawn)
        predicted = scorer.predictions(resampler.refit(drawn))
        return [scorer.scores(*predicted, resampler.rows_of(each)[0]) for each in (drawn, tested)]

    original = scorer.scores(*scorer.predictions(model), np.arange(scorer.design.n))
    pairs = over_resamples("validate", scores, draws, count)
    training, test = (pd.DataFrame([p[k] for p in pairs.values()], list(pairs)) for k in (0, 1))
    return Validation(method, pd.Series(original), training, test)


@dataclass(frozen=True, eq=False)
class _Scorer:
    """Scores any model of a fit's data on any of the fit's rows."""

    design: Design
    y: Surv
    """After a competing event a row stays at risk, as in a Fine-Gray model."""
    new: dict[str, Any]
    found: Forecasts | None
    has_slope: bool

    @classmethod
    def of(cls, resampler: Resampler, found: Forecasts | None, choices: dict[str, Any]) -> Self:
        fit, design, y = resampler.fit, resampler.design, resampler.design.y
        if y.type in ("left", "interval"):
            raise fit.refusal("validate()", f"its scores are not defined for {y.type} censoring")
        has_causes = y.type.startswith("m")
        if has_causes:
            status = fit.event_codes(y, fit.cumulative_hazard(**choices).cause)
            time = np.where(status == 2, 2 * np.abs(y.time).max() + 1, y.time)
            y = Surv(time, status == 1) if y.start is None else Surv(y.start, time, status == 1)
        has_slope = fit.effect_scale == HAZARD_RATIO and not has_causes
        return cls(design, y, resampler.own_rows() | choices, found, has_slope)

    def predictions(self, fit: Fit) -> tuple[FloatArray, FloatArray | None]:
        """What ranks all the rows, and their risks at the times."""
        score = None
        if list(self.new) == ["newdata"]:
            with suppress(SurvformulaError):
                scores = fit.risk_scores(self.new["newdata"], "na.fail")
                if scores.higher_is_riskier or not self.has_slope:
                    score = scores.values if scores.higher_is_riskier else -scores.values
        if score is not None and self.found is None:
            return score, None
        hazard = fit.cumulative_hazard(**self.new)
        if score is None:  # under proportional hazards, this is the linear predictor
            middle = np.median(self.y.time[self.y.status == 1])
            score = np.log(predictions.cumulative(hazard, middle).values[:, 0].clip(1e-300, 1e300))
        return score, predictions.risk(hazard, self.found.times).values if self.found else None

    def scores(
        self, score: FloatArray, risks: FloatArray | None, rows: IntArray
    ) -> dict[str, float]:
        design, y = self.design, self.y.take(rows)
        variables = {"y": y, "x": score[rows], "stratum": design.row_strata[rows]}
        formula = "y ~ x" + " + strata(stratum)" * (design.strata is not None)
        weights = None if design.weights is None else design.weights[rows]
        c = concordance(formula, weights=weights, reverse=True, env=variables).estimates.item()
        scores = {"C": c, "Dxy": 2 * c - 1}
        if self.has_slope:
            scores["Slope"] = np.nan
            if np.ptp(score[rows]) > 0 and np.isfinite(c):
                scores["Slope"] = coxph(formula, weights=weights, env=variables).beta[0]
        if self.found is not None and risks is not None:
            outcomes = self.found.outcomes.take(rows)
            for time, risk in zip(self.found.times, risks[rows].T, strict=True):
                horizon, at = outcomes.at(time, last_day_counts=True), as_character(time)
                scores[f"Brier({at})"] = horizon.brier(risk).value if horizon.is_known else np.nan
                scores[f"AUC({at})"] = outcomes.at(time).auc(risk).value
                scores[f"Slope({at})"] = calibration_slope(outcomes, risk, time)[0]
        return scores
