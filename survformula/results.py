"""The types of the results, for annotations and `isinstance`. Only functions make them."""

from survformula.figures.additions import Addition
from survformula.figures.cutpoints import SelectedCuts
from survformula.figures.stack import PlotGrid
from survformula.figures.survplot.figure import SurvivalFigure
from survformula.inference.diagnostics.assumptions import Assumptions
from survformula.inference.diagnostics.concordance import Concordance
from survformula.inference.diagnostics.cox_zph_result import ProportionalityTest
from survformula.inference.diagnostics.detail import CoxDetail
from survformula.inference.diagnostics.likelihood import LikelihoodAtPoint
from survformula.inference.diagnostics.surv_concordance import SurvConcordance
from survformula.inference.diagnostics.survcheck import HistoryCheck
from survformula.inference.display.paper import PaperTable
from survformula.inference.display.table import ModelTable
from survformula.inference.selection.contrasts import Contrast, Estimates
from survformula.inference.selection.cutpoint import Cutpoint
from survformula.inference.selection.screen_result import Screen
from survformula.inference.selection.table import AnovaTable
from survformula.inference.selection.wald import QuadraticForm
from survformula.inference.standardization import StandardizedRisks
from survformula.inference.validation.bootstrapping import Bootstrap
from survformula.inference.validation.brier_score import BrierScore
from survformula.inference.validation.calibration_table import Calibration
from survformula.inference.validation.optimism import Validation
from survformula.inference.validation.roc import AUCComparison, TimeROC
from survformula.inference.yates import PopulationMeans
from survformula.models.additive.result import AalenFit, AalenSummary
from survformula.models.competing.curves import CumulativeIncidence, IncidenceSummary, Timepoints
from survformula.models.competing.result import CrrFit
from survformula.models.competing.summary import CrrSummary
from survformula.models.cox.multistate.curves import PredictedStateCurves, PredictedStateSummary
from survformula.models.cox.multistate.result import MultiStateCoxFit
from survformula.models.cox.result import CoxFit
from survformula.models.cox.summary import CoxSummary
from survformula.models.curves.base import Curves
from survformula.models.curves.predicted import SmoothCurves
from survformula.models.curves.quantiles import Quantiles
from survformula.models.curves.states import StateCurves
from survformula.models.curves.summary import CurveSummary
from survformula.models.curves.survival import SurvivalCurves
from survformula.models.fit import Fit
from survformula.models.flexible.result import FlexsurvFit
from survformula.models.flexible.summary import FlexsurvSummary
from survformula.models.hazard.binned import BinnedHazard
from survformula.models.hazard.piecewise_fit import PiecewiseFit, PiecewiseSummary
from survformula.models.hazard.smoothed import SmoothHazard
from survformula.models.interval.curves import IntervalCurves, IntervalSummary
from survformula.models.lasso.curves import Breslow
from survformula.models.lasso.glmnet.result import CvGlmnetFit, GlmnetFit, GlmnetSummary
from survformula.models.lasso.glmnet.sample import StratifiedSurv
from survformula.models.lasso.path import LassoPath
from survformula.models.lasso.result import LassoFit, LassoSummary
from survformula.models.lasso.validated import CrossValidation, Optimum, Profile
from survformula.models.logrank.crossing import CrossingTest
from survformula.models.logrank.pairwise import PairwiseTests
from survformula.models.logrank.result import GroupTest, OneSampleTest
from survformula.models.mixed.result import MixedCoxFit, MixedCoxSummary
from survformula.models.over_time import PredictionInterval
from survformula.models.parametric.proportional import WeibullHazards
from survformula.models.parametric.result import SurvregFit
from survformula.models.parametric.summary import SurvregSummary
from survformula.models.penalized.cox_result import PenalizedCoxFit, PenalizedCoxSummary
from survformula.models.penalized.parametric import PenalizedSurvregFit
from survformula.models.per_row import Prediction
from survformula.models.rates.person_years import PersonYears
from survformula.models.rates.summary import PersonYearsSummary
from survformula.models.rates.survexp import ExpectedCurves, ExpectedSummary
from survformula.models.regression import RegressionFit
from survformula.models.rmst.result import ArmMeans, RestrictedMeans
from survformula.models.sampled.case_cohort import CaseCohortFit, CaseCohortSummary
from survformula.models.sampled.matched import ConditionalLogisticFit
from survformula.models.statistics import LogLik
from survformula.planning.arms import TrialArms
from survformula.planning.curves import (
    GompertzSurvival,
    LognormalSurvival,
    SurvivalFunction,
    WeibullSurvival,
)
from survformula.planning.results import NumberResult
from survformula.planning.simulation import SimulatedPower
from survformula.planning.size import SampleSize
from survformula.planning.trials import TwoSampleTest
from survformula.prepare.reshape.transitions import TransitionCounts
from survformula.report.document import Printable

__all__ = [
    "AUCComparison",
    "AalenFit",
    "AalenSummary",
    "Addition",
    "AnovaTable",
    "ArmMeans",
    "Assumptions",
    "BinnedHazard",
    "Bootstrap",
    "Breslow",
    "BrierScore",
    "Calibration",
    "CaseCohortFit",
    "CaseCohortSummary",
    "Concordance",
    "ConditionalLogisticFit",
    "Contrast",
    "CoxDetail",
    "CoxFit",
    "CoxSummary",
    "CrossValidation",
    "CrossingTest",
    "CrrFit",
    "CrrSummary",
    "CumulativeIncidence",
    "CurveSummary",
    "Curves",
    "Cutpoint",
    "CvGlmnetFit",
    "Estimates",
    "ExpectedCurves",
    "ExpectedSummary",
    "Fit",
    "FlexsurvFit",
    "FlexsurvSummary",
    "GlmnetFit",
    "GlmnetSummary",
    "GompertzSurvival",
    "GroupTest",
    "HistoryCheck",
    "IncidenceSummary",
    "IntervalCurves",
    "IntervalSummary",
    "LassoFit",
    "LassoPath",
    "LassoSummary",
    "LikelihoodAtPoint",
    "LogLik",
    "LognormalSurvival",
    "MixedCoxFit",
    "MixedCoxSummary",
    "ModelTable",
    "MultiStateCoxFit",
    "NumberResult",
    "OneSampleTest",
    "Optimum",
    "PairwiseTests",
    "PaperTable",
    "PenalizedCoxFit",
    "PenalizedCoxSummary",
    "PenalizedSurvregFit",
    "PersonYears",
    "PersonYearsSummary",
    "PiecewiseFit",
    "PiecewiseSummary",
    "PlotGrid",
    "PopulationMeans",
    "PredictedStateCurves",
    "PredictedStateSummary",
    "Prediction",
    "PredictionInterval",
    "Printable",
    "Profile",
    "ProportionalityTest",
    "QuadraticForm",
    "Quantiles",
    "RegressionFit",
    "RestrictedMeans",
    "SampleSize",
    "Screen",
    "SelectedCuts",
    "SimulatedPower",
    "SmoothCurves",
    "SmoothHazard",
    "StandardizedRisks",
    "StateCurves",
    "StratifiedSurv",
    "SurvConcordance",
    "SurvivalCurves",
    "SurvivalFigure",
    "SurvivalFunction",
    "SurvregFit",
    "SurvregSummary",
    "TimeROC",
    "Timepoints",
    "TransitionCounts",
    "TrialArms",
    "TwoSampleTest",
    "Validation",
    "WeibullHazards",
    "WeibullSurvival",
]
