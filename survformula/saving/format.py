"""What a file may hold, under which names, and how the files of earlier releases are read.

The tags are part of the format: a class may move or change its name, but its tag stays. If the
fields of one of these classes change, so does the format. Add a migration then.
"""

import dataclasses
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from survformula.design.blueprint import Blueprint
from survformula.design.coding import Coding
from survformula.design.contrasts import Contrast
from survformula.design.counts import Counts
from survformula.design.crossing import CrossedLevels
from survformula.design.design import BaseDesign, Design
from survformula.design.layout import Layout, Term
from survformula.design.omitted import NOT_KEPT, digest
from survformula.design.penalties.terms import Frailty, Penalized, Ridge, Spline, Tuning
from survformula.design.plan import Plan, PlannedTerm, RandomTerm
from survformula.design.rows import KeptRows
from survformula.design.rules import ModelRules
from survformula.design.source import Source
from survformula.engines.competing.fine_gray import FineGrayEstimate
from survformula.engines.competing.incidence import Incidence
from survformula.engines.concordance import ConcordanceSums
from survformula.engines.cox.baseline import Baseline
from survformula.engines.cox.estimate import CoxEstimate
from survformula.engines.cox.rows import CoxRows
from survformula.engines.curves.event_table import EventTable
from survformula.engines.curves.turnbull import Intervals, TurnbullEstimate
from survformula.engines.flexible.distributions import DISTRIBUTIONS, spline_standardised
from survformula.engines.flexible.distributions import Distribution as FlexibleDistribution
from survformula.engines.flexible.distributions import Spline as RoystonParmar
from survformula.engines.lasso.fit import LassoControl, LassoSolution
from survformula.engines.lasso.path import Path
from survformula.engines.newton import Iterate
from survformula.engines.parametric.families import Gaussian, Gumbel, Logistic, StudentT, Tabulated
from survformula.engines.parametric.fit import Estimates
from survformula.engines.parametric.start import Model
from survformula.engines.penalized.bordered import BorderedInverse
from survformula.engines.penalized.components import MixedEstimate
from survformula.engines.risk_sets import Grid, RiskSets
from survformula.inference.selection.stepwise import step
from survformula.language.closures import RFunction
from survformula.language.values import (
    Dates,
    Durations,
    Factor,
    Logical,
    Matrix,
    Named,
    RList,
    Strings,
    TimeCut,
)
from survformula.models.additive.aareg import aareg
from survformula.models.additive.result import AalenFit, AalenSettings
from survformula.models.baseline import StepBaseline
from survformula.models.call import Call, Portable, Shown
from survformula.models.competing.covariates import FormulaCovariates, MatrixCovariates
from survformula.models.competing.crr import crr
from survformula.models.competing.curves import CumulativeIncidence
from survformula.models.competing.result import CrrFit
from survformula.models.cox.coxph import coxph
from survformula.models.cox.fitted_model import KeptModel
from survformula.models.cox.multistate.curves import Baselines, PredictedStateCurves
from survformula.models.cox.multistate.formulas import Transitions
from survformula.models.cox.multistate.result import MultiStateCoxFit
from survformula.models.cox.multistate.sample import Sample
from survformula.models.cox.result import CoxFit
from survformula.models.cox.robust import Robust
from survformula.models.cox.settings import CoxSettings
from survformula.models.curves.fit import survfit
from survformula.models.curves.follow_up import CurveRows
from survformula.models.curves.options import SurvfitOptions
from survformula.models.curves.paths import Paths
from survformula.models.curves.predicted import ChosenHazard, SmoothCurves
from survformula.models.curves.residuals import Estimation, StateStart
from survformula.models.curves.sample import CurveSample
from survformula.models.curves.states import StateCurves
from survformula.models.curves.survival import SurvivalCurves
from survformula.models.flexible.flexsurvreg import flexsurvreg, flexsurvspline
from survformula.models.flexible.result import FlexsurvFit
from survformula.models.flexible.summary import Patterns
from survformula.models.flexible.terms import Columns
from survformula.models.hazard.piecewise import pwexp
from survformula.models.hazard.piecewise_fit import PiecewiseFit
from survformula.models.interval.curves import IntervalCurve, IntervalCurves
from survformula.models.interval.icfit import icfit
from survformula.models.lasso.covariates import Covariates
from survformula.models.lasso.curves import Breslow
from survformula.models.lasso.fitting import penalized
from survformula.models.lasso.glmnet.fitting import cv_glmnet, glmnet
from survformula.models.lasso.glmnet.result import CvGlmnetFit, GlmnetFit
from survformula.models.lasso.glmnet.sample import Coder, StratifiedSurv
from survformula.models.lasso.model import LassoModel
from survformula.models.lasso.result import LassoFit
from survformula.models.lasso.sample import CovariateRows, LassoData
from survformula.models.lasso.tuning import optL1, optL2
from survformula.models.mixed.coxme import coxme
from survformula.models.mixed.groupings import Component
from survformula.models.mixed.result import MixedCoxFit
from survformula.models.parametric.distributions import Distribution, UserFunction
from survformula.models.parametric.proportional import WeibullHazards
from survformula.models.parametric.result import SurvregFit
from survformula.models.parametric.survreg import survreg
from survformula.models.penalized.cox_result import PenalizedCoxFit, SparseFrailty
from survformula.models.penalized.parametric import PenalizedSurvregFit
from survformula.models.penalized.terms import FittedTerm, Search
from survformula.models.rates.survexp import ExpectedCurves, survexp
from survformula.models.sampled.case_cohort import CaseCohortFit, cch
from survformula.models.sampled.matched import ConditionalLogisticFit, clogit
from survformula.models.time_transform import TT_FUNCTIONS

MIGRATIONS: list[Callable[[dict[str, Any]], None]] = []
"""The first rewrites the document of a format 1 file, in place, as one of format 2, and so on."""

CLASSES: dict[str, type] = {
    # Fits
    "cox": CoxFit,
    "cox.penalized": PenalizedCoxFit,
    "cox.multistate": MultiStateCoxFit,
    "clogit": ConditionalLogisticFit,
    "cch": CaseCohortFit,
    "coxme": MixedCoxFit,
    "survreg": SurvregFit,
    "survreg.penalized": PenalizedSurvregFit,
    "weibull_ph": WeibullHazards,
    "flexsurv": FlexsurvFit,
    "pwexp": PiecewiseFit,
    "crr": CrrFit,
    "aareg": AalenFit,
    "lasso": LassoFit,
    "glmnet": GlmnetFit,
    "glmnet.cv": CvGlmnetFit,
    # Curves
    "curves": SurvivalCurves,
    "curves.states": StateCurves,
    "curves.smooth": SmoothCurves,
    "curves.predicted_states": PredictedStateCurves,
    "curves.incidence": CumulativeIncidence,
    "curves.interval": IntervalCurves,
    "curves.expected": ExpectedCurves,
    "curves.breslow": Breslow,
    # Their parts
    "call": Call,
    "call.text": Shown,
    "call.argument": Portable,
    "grid": Grid,
    "risk_sets": RiskSets,
    "event_table": EventTable,
    "iterate": Iterate,
    "pair_sums": ConcordanceSums,
    "step_baseline": StepBaseline,
    "cox.settings": CoxSettings,
    "cox.estimate": CoxEstimate,
    "cox.robust": Robust,
    "cox.rows": CoxRows,
    "cox.model": KeptModel,
    "cox.baseline": Baseline,
    "multistate.sample": Sample,
    "multistate.transitions": Transitions,
    "multistate.baselines": Baselines,
    "multistate.paths": Paths,
    "penalty.fitted": FittedTerm,
    "penalty.search": Search,
    "penalty.groups": SparseFrailty,
    "penalty.tuning": Tuning,
    "penalty.spline": Spline,
    "penalty.ridge": Ridge,
    "penalty.frailty": Frailty,
    "coxme.component": Component,
    "coxme.estimate": MixedEstimate,
    "coxme.inverse": BorderedInverse,
    "survreg.distribution": Distribution,
    "survreg.function": UserFunction,
    "survreg.model": Model,
    "survreg.estimate": Estimates,
    "family.extreme": Gumbel,
    "family.logistic": Logistic,
    "family.gaussian": Gaussian,
    "family.t": StudentT,
    "family.tabulated": Tabulated,
    "flexsurv.distribution": FlexibleDistribution,
    "flexsurv.spline": RoystonParmar,
    "flexsurv.columns": Columns,
    "flexsurv.patterns": Patterns,
    "crr.estimate": FineGrayEstimate,
    "crr.formula": FormulaCovariates,
    "crr.matrices": MatrixCovariates,
    "aareg.settings": AalenSettings,
    "lasso.model": LassoModel,
    "lasso.sample": LassoData,
    "lasso.rows": CovariateRows,
    "lasso.covariates": Covariates,
    "lasso.control": LassoControl,
    "lasso.solution": LassoSolution,
    "glmnet.coder": Coder,
    "glmnet.response": StratifiedSurv,
    "glmnet.path": Path,
    "curves.sample": CurveSample,
    "curves.rows": CurveRows,
    "curves.estimation": Estimation,
    "curves.start": StateStart,
    "curves.options": SurvfitOptions,
    "curves.hazard": ChosenHazard,
    "incidence": Incidence,
    "turnbull.curve": IntervalCurve,
    "turnbull.estimate": TurnbullEstimate,
    "turnbull.support": Intervals,
    # Designs
    "design": BaseDesign,
    "design.with_rows": Design,
    "design.source": Source,
    "design.counts": Counts,
    "design.kept": KeptRows,
    "design.blueprint": Blueprint,
    "design.plan": Plan,
    "design.planned_term": PlannedTerm,
    "design.random_term": RandomTerm,
    "design.rules": ModelRules,
    "design.coding": Coding,
    "design.contrast": Contrast,
    "design.layout": Layout,
    "design.term": Term,
    # Values of the formula language
    "r.logical": Logical,
    "r.dates": Dates,
    "r.durations": Durations,
    "r.matrix": Matrix,
    "r.penalized": Penalized,
    "r.time_cut": TimeCut,
    "r.strings": Strings,
    "r.factor": Factor,
    "r.list": RList,
    "r.named": Named,
    "r.function": RFunction,
    "levels.crossed": CrossedLevels,
}

CONSTANTS: dict[str, object] = {
    "not_kept": NOT_KEPT,
    "NA": pd.NA,
    "NaT": pd.NaT,
    "coxph": coxph,
    "clogit": clogit,
    "cch": cch,
    "coxme": coxme,
    "survreg": survreg,
    "flexsurvreg": flexsurvreg,
    "flexsurvspline": flexsurvspline,
    "pwexp": pwexp,
    "crr": crr,
    "aareg": aareg,
    "penalized": penalized,
    "glmnet": glmnet,
    "cv_glmnet": cv_glmnet,
    "survfit": survfit,
    "icfit": icfit,
    "survexp": survexp,
    "step": step,
    "optL1": optL1,
    "optL2": optL2,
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
def digests_of(kind: type) -> tuple[str, ...]:
    """The further fields of an object that is saved without its rows."""
    return tuple(name for name in dir(kind) if isinstance(getattr(kind, name, None), digest))
