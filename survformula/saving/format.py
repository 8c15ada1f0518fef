"""What a file may hold, under which names, and how the files of earlier releases are read.

The tags are part of the format: a class may move or change its name, but its tag stays. If the
fields of one of these classes change, so does the format. Add a migration then.
"""

import dataclasses
from collections.abc import Callable
from functools import cache
from pkgutil import resolve_name
from typing import Any

import numpy as np
import pandas as pd

from survformula.design.omitted import NOT_KEPT, saved_property
from survformula.engines.flexible.distributions import DISTRIBUTIONS, spline_standardised
from survformula.models.time_transform import TT_FUNCTIONS

MIGRATIONS: list[Callable[[dict[str, Any]], None]] = []
"""The first rewrites the document of a format 1 file, in place, as one of format 2, and so on."""

_CLASSES = {
    # Fits
    "cox": "models.cox.result:CoxFit",
    "cox.penalized": "models.penalized.cox_result:PenalizedCoxFit",
    "cox.multistate": "models.cox.multistate.result:MultiStateCoxFit",
    "clogit": "models.sampled.matched:ConditionalLogisticFit",
    "clogit.penalized": "models.sampled.matched:PenalizedConditionalFit",
    "cch": "models.sampled.case_cohort:CaseCohortFit",
    "coxme": "models.mixed.result:MixedCoxFit",
    "survreg": "models.parametric.result:SurvregFit",
    "survreg.penalized": "models.penalized.parametric:PenalizedSurvregFit",
    "weibull_ph": "models.parametric.proportional:WeibullHazards",
    "flexsurv": "models.flexible.result:FlexsurvFit",
    "pwexp": "models.hazard.piecewise_fit:PiecewiseFit",
    "crr": "models.competing.result:CrrFit",
    "aareg": "models.additive.result:AalenFit",
    "lasso": "models.lasso.result:LassoFit",
    "glmnet": "models.lasso.glmnet.result:GlmnetFit",
    "glmnet.cv": "models.lasso.glmnet.result:CvGlmnetFit",
    # Curves
    "curves": "models.curves.survival:SurvivalCurves",
    "curves.states": "models.curves.states:StateCurves",
    "curves.smooth": "models.curves.predicted:SmoothCurves",
    "curves.predicted_states": "models.cox.multistate.curves:PredictedStateCurves",
    "curves.incidence": "models.competing.curves:CumulativeIncidence",
    "curves.interval": "models.interval.curves:IntervalCurves",
    "curves.expected": "models.rates.survexp:ExpectedCurves",
    "curves.breslow": "models.lasso.curves:Breslow",
    # Their parts
    "call": "models.call:Call",
    "call.text": "models.call:Shown",
    "call.argument": "models.call:Portable",
    "grid": "engines.risk_sets:Grid",
    "risk_sets": "engines.risk_sets:RiskSets",
    "event_table": "engines.curves.event_table:EventTable",
    "iterate": "engines.newton:Iterate",
    "pair_sums": "engines.concordance:ConcordanceSums",
    "step_baseline": "models.baseline:StepBaseline",
    "cox.settings": "models.cox.settings:CoxSettings",
    "cox.estimate": "engines.cox.estimate:CoxEstimate",
    "cox.robust": "models.cox.robust:Robust",
    "cox.rows": "engines.cox.rows:CoxRows",
    "cox.model": "models.cox.fitted_model:KeptModel",
    "cox.baseline": "engines.cox.baseline:Baseline",
    "multistate.sample": "models.cox.multistate.sample:Sample",
    "multistate.transitions": "models.cox.multistate.formulas:Transitions",
    "multistate.baselines": "models.cox.multistate.curves:Baselines",
    "multistate.paths": "models.curves.paths:Paths",
    "penalty.fitted": "models.penalized.terms:FittedTerm",
    "penalty.search": "models.penalized.terms:Search",
    "penalty.groups": "models.penalized.cox_result:SparseFrailty",
    "penalty.tuning": "design.penalties.terms:Tuning",
    "penalty.spline": "design.penalties.terms:Spline",
    "penalty.ridge": "design.penalties.terms:Ridge",
    "penalty.frailty": "design.penalties.terms:Frailty",
    "coxme.component": "models.mixed.groupings:Component",
    "coxme.estimate": "engines.penalized.components:MixedEstimate",
    "coxme.inverse": "engines.penalized.bordered:BorderedInverse",
    "survreg.distribution": "models.parametric.distributions:Distribution",
    "survreg.function": "models.parametric.distributions:UserFunction",
    "survreg.model": "engines.parametric.start:Model",
    "survreg.estimate": "engines.parametric.fit:SurvregEstimate",
    "family.extreme": "engines.parametric.families:Gumbel",
    "family.logistic": "engines.parametric.families:Logistic",
    "family.gaussian": "engines.parametric.families:Gaussian",
    "family.t": "engines.parametric.families:StudentT",
    "family.tabulated": "engines.parametric.families:Tabulated",
    "flexsurv.distribution": "engines.flexible.distributions:FlexibleLaw",
    "flexsurv.spline": "engines.flexible.distributions:RoystonParmar",
    "flexsurv.columns": "models.flexible.terms:CovariateColumns",
    "flexsurv.patterns": "models.flexible.summary:Patterns",
    "crr.estimate": "engines.competing.fine_gray:FineGrayEstimate",
    "crr.formula": "models.competing.covariates:FormulaCovariates",
    "crr.matrices": "models.competing.covariates:MatrixCovariates",
    "aareg.settings": "models.additive.result:AalenSettings",
    "lasso.model": "models.lasso.model:LassoModel",
    "lasso.sample": "models.lasso.sample:LassoData",
    "lasso.rows": "models.lasso.sample:CovariateRows",
    "lasso.covariates": "models.lasso.covariates:Covariates",
    "lasso.control": "engines.lasso.fit:LassoControl",
    "lasso.solution": "engines.lasso.fit:LassoSolution",
    "glmnet.coder": "models.lasso.glmnet.sample:Coder",
    "glmnet.response": "models.lasso.glmnet.sample:StratifiedSurv",
    "glmnet.path": "engines.lasso.path:Path",
    "curves.sample": "models.curves.sample:CurveSample",
    "curves.rows": "models.curves.follow_up:CurveRows",
    "curves.estimation": "models.curves.residuals:Estimation",
    "curves.start": "models.curves.residuals:StateStart",
    "curves.options": "models.curves.options:SurvfitOptions",
    "curves.hazard": "models.curves.predicted:ChosenHazard",
    "incidence": "engines.competing.incidence:Incidence",
    "turnbull.curve": "models.interval.curves:IntervalCurve",
    "turnbull.estimate": "engines.curves.turnbull:TurnbullEstimate",
    "turnbull.support": "engines.curves.turnbull:Intervals",
    # Designs
    "design": "design.design:BaseDesign",
    "design.with_rows": "design.design:Design",
    "design.source": "design.source:Source",
    "design.counts": "design.counts:Counts",
    "design.kept": "design.rows:KeptRows",
    "design.blueprint": "design.blueprint:Blueprint",
    "design.plan": "design.plan:Plan",
    "design.planned_term": "design.plan:PlannedTerm",
    "design.random_term": "design.plan:RandomTerm",
    "design.rules": "design.rules:ModelRules",
    "design.coding": "design.coding:Coding",
    "design.contrast": "design.contrasts:Contrast",
    "design.layout": "design.layout:Layout",
    "design.term": "design.layout:Term",
    # Values of the formula language
    "r.logical": "language.values:Logical",
    "r.dates": "language.values:Dates",
    "r.durations": "language.values:Durations",
    "r.matrix": "language.values:Matrix",
    "r.penalized": "design.penalties.terms:Penalized",
    "r.time_cut": "language.values:TimeCut",
    "r.strings": "language.values:Strings",
    "r.factor": "language.values:Factor",
    "r.list": "language.values:RList",
    "r.named": "language.values:Named",
    "r.function": "language.closures:RFunction",
    "levels.crossed": "design.crossing:CrossedLevels",
}

# The public functions that a call may name.
_FUNCTIONS = (
    "models.cox.coxph:coxph",
    "models.sampled.matched:clogit",
    "models.sampled.case_cohort:cch",
    "models.mixed.coxme:coxme",
    "models.parametric.survreg:survreg",
    "models.flexible.flexsurvreg:flexsurvreg",
    "models.flexible.flexsurvreg:flexsurvspline",
    "models.hazard.piecewise:pwexp",
    "models.competing.crr:crr",
    "models.additive.aareg:aareg",
    "models.lasso.fitting:penalized",
    "models.lasso.glmnet.fitting:glmnet",
    "models.lasso.glmnet.fitting:cv_glmnet",
    "models.curves.fit:survfit",
    "models.interval.icfit:icfit",
    "models.rates.survexp:survexp",
    "inference.selection.stepwise:step",
    "models.lasso.tuning:optL1",
    "models.lasso.tuning:optL2",
)

CLASSES: dict[str, type] = {
    tag: resolve_name(f"survformula.{path}") for tag, path in _CLASSES.items()
}
CONSTANTS: dict[str, object] = {
    "not_kept": NOT_KEPT,
    "NA": pd.NA,
    "NaT": pd.NaT,
    **{path.partition(":")[2]: resolve_name(f"survformula.{path}") for path in _FUNCTIONS},
    **{f"tt.{name}": function for name, function in TT_FUNCTIONS.items()},
    "flexsurv.spline": spline_standardised,
    **{f"flexsurv.{name}": law.standardise for name, law in DISTRIBUTIONS.items()},
    **{name: getattr(np, name) for name in ("log", "exp", "reciprocal", "positive", "ones_like")},
}


def version() -> int:
    return len(MIGRATIONS) + 1


@cache
def fields_of(kind: type) -> tuple[str, ...]:
    if dataclasses.is_dataclass(kind):
        return tuple(field.name for field in dataclasses.fields(kind))
    return tuple(getattr(kind, "_fields", ()))  # a NamedTuple's


@cache
def saved_properties_of(kind: type) -> tuple[str, ...]:
    """The further fields of an object that is saved without its rows."""
    return tuple(
        name for name in dir(kind) if isinstance(getattr(kind, name, None), saved_property)
    )
