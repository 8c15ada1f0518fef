"""R's survival analysis in Python: R's formulas, numbers and printouts."""

from survformula import results as results
from survformula.datasets import list_datasets, load_dataset
from survformula.design import Surv, strata
from survformula.errors import SurvformulaError, SurvformulaWarning
from survformula.figures.additions import (
    add_censor_mark,
    add_confidence_interval,
    add_pvalue,
    add_quantile,
    add_risktable,
    scale_ggsurvfit,
)
from survformula.figures.cutpoints import surv_categorize, surv_cutpoint
from survformula.figures.diagnostics import ggcoxdiagnostics, ggcoxfunctional, ggcoxzph
from survformula.figures.forest import ggforest
from survformula.figures.ggsurvfit import autoplot, ggcuminc, ggsurvfit, survfit2
from survformula.figures.model_curves import ggadjustedcurves, ggcompetingrisks
from survformula.figures.survplot.figure import arrange_ggsurvplots
from survformula.figures.survplot.ggsurvplot import (
    ggsurvplot,
    ggsurvplot_add_all,
    ggsurvplot_combine,
    ggsurvplot_df,
    ggsurvplot_list,
)
from survformula.figures.survplot.subgroups import ggsurvplot_facet, ggsurvplot_group_by
from survformula.figures.themes import theme_cleantable, theme_survminer
from survformula.generics.methods import (
    AIC,
    BIC,
    coef,
    coefficients,
    confint,
    extractAIC,
    fitted,
    logLik,
    model_frame,
    model_matrix,
    nobs,
    predict,
    quantile,
    resid,
    residuals,
    summary,
    tidy,
    vcov,
)
from survformula.generics.plots import lines, plot
from survformula.inference.diagnostics.assumptions import check_assumptions
from survformula.inference.diagnostics.baseline import basehaz
from survformula.inference.diagnostics.concordance import concordance
from survformula.inference.diagnostics.cox_zph import cox_zph
from survformula.inference.diagnostics.detail import coxph_detail
from survformula.inference.diagnostics.likelihood import newton_iterates, partial_likelihood
from survformula.inference.diagnostics.royston import royston
from survformula.inference.diagnostics.surv_concordance import survConcordance
from survformula.inference.diagnostics.survcheck import survcheck
from survformula.inference.display.adjusted import surv_adjustedcurves
from survformula.inference.display.broom import augment, glance
from survformula.inference.display.curve_tables import (
    surv_fit,
    surv_median,
    surv_pvalue,
    surv_summary,
)
from survformula.inference.display.follow_up import follow_up_plot
from survformula.inference.display.forest import forest_plot
from survformula.inference.display.paper import tbl_merge
from survformula.inference.display.paper_curves import tbl_survfit
from survformula.inference.display.paper_models import tbl_regression, tbl_uvregression
from survformula.inference.display.residuals import dfbeta_plot, residual_plot
from survformula.inference.display.table import model_table
from survformula.inference.display.terms import termplot
from survformula.inference.selection.anova import anova
from survformula.inference.selection.contrasts import contrast
from survformula.inference.selection.cutpoint import cutpoint
from survformula.inference.selection.local import local_test
from survformula.inference.selection.ratios import hazard_ratio
from survformula.inference.selection.screening import screen
from survformula.inference.selection.single_terms import add1, drop1
from survformula.inference.selection.stepwise import step, stepAIC
from survformula.inference.selection.update import update
from survformula.inference.selection.wald import coxph_wtest
from survformula.inference.standardization import ate
from survformula.inference.validation.bootstrapping import bootstrap
from survformula.inference.validation.brier_score import brier
from survformula.inference.validation.calibration_table import calibration
from survformula.inference.validation.optimism import validate
from survformula.inference.validation.roc import compare, timeROC
from survformula.inference.yates import yates
from survformula.models.additive import aareg
from survformula.models.competing import Cuminc, crr, cuminc, timepoints
from survformula.models.cox import coxph, coxph_control
from survformula.models.curves import aggregate, median, pseudo, rttright, survfit, survfit0
from survformula.models.curves.bands import confidence_band
from survformula.models.curves.life_table import lifetab
from survformula.models.curves.links import bcloglog, blog, blogit, bprobit
from survformula.models.flexible import (
    dgengamma,
    dgompertz,
    flexsurvreg,
    flexsurvspline,
    pgengamma,
    pgompertz,
    qgengamma,
    qgompertz,
    rgengamma,
    rgompertz,
)
from survformula.models.hazard import dpexp, muhaz, pehaz, ppexp, pwexp, qpexp, rpexp
from survformula.models.interval import icfit
from survformula.models.lasso import (
    cv_glmnet,
    cvl,
    glmnet,
    optL1,
    optL2,
    penalized,
    plotpath,
    profL1,
    profL2,
    stratifySurv,
)
from survformula.models.logrank import pairwise_survdiff, survdiff
from survformula.models.logrank.crossing import crossing_test
from survformula.models.mixed import VarCorr, coxme, coxme_control, fixef, ranef
from survformula.models.parametric import (
    dsurvreg,
    psurvreg,
    qsurvreg,
    rsurvreg,
    survreg,
    survreg_control,
    survreg_distributions,
    weibull_ph,
)
from survformula.models.rates import cipoisson, pyears, survexp, tcut
from survformula.models.rmst import rmst2
from survformula.models.sampled import cch, clogit
from survformula.planning import (
    Gompertz2,
    Lognorm2,
    Quantile2,
    Weibull2,
    event_probability,
    events_needed,
    logrank,
    power_from_events,
    sample_size,
    spower,
)
from survformula.plots.states import statefig
from survformula.prepare.reading import read_data
from survformula.prepare.reshape import (
    Surv2,
    aeqSurv,
    events,
    finegray,
    fromtimeline,
    lvcf,
    msprep,
    neardate,
    nostutter,
    survcondense,
    survSplit,
    tmerge,
    trans_comprisk,
    trans_illdeath,
    transMat,
)
from survformula.progress import show_progress
from survformula.report.styles import style_pvalue, style_ratio, style_sigfig
from survformula.saving.files import load, save

__version__ = "0.2.0"

__all__ = [
    "AIC",
    "BIC",
    "Cuminc",
    "Gompertz2",
    "Lognorm2",
    "Quantile2",
    "Surv",
    "Surv2",
    "SurvformulaError",
    "SurvformulaWarning",
    "VarCorr",
    "Weibull2",
    "aareg",
    "add1",
    "add_censor_mark",
    "add_confidence_interval",
    "add_pvalue",
    "add_quantile",
    "add_risktable",
    "aeqSurv",
    "aggregate",
    "anova",
    "arrange_ggsurvplots",
    "ate",
    "augment",
    "autoplot",
    "basehaz",
    "bcloglog",
    "blog",
    "blogit",
    "bootstrap",
    "bprobit",
    "brier",
    "calibration",
    "cch",
    "check_assumptions",
    "cipoisson",
    "clogit",
    "coef",
    "coefficients",
    "compare",
    "concordance",
    "confidence_band",
    "confint",
    "contrast",
    "cox_zph",
    "coxme",
    "coxme_control",
    "coxph",
    "coxph_control",
    "coxph_detail",
    "coxph_wtest",
    "crossing_test",
    "crr",
    "cuminc",
    "cutpoint",
    "cv_glmnet",
    "cvl",
    "dfbeta_plot",
    "dgengamma",
    "dgompertz",
    "dpexp",
    "drop1",
    "dsurvreg",
    "event_probability",
    "events",
    "events_needed",
    "extractAIC",
    "finegray",
    "fitted",
    "fixef",
    "flexsurvreg",
    "flexsurvspline",
    "follow_up_plot",
    "forest_plot",
    "fromtimeline",
    "ggadjustedcurves",
    "ggcompetingrisks",
    "ggcoxdiagnostics",
    "ggcoxfunctional",
    "ggcoxzph",
    "ggcuminc",
    "ggforest",
    "ggsurvfit",
    "ggsurvplot",
    "ggsurvplot_add_all",
    "ggsurvplot_combine",
    "ggsurvplot_df",
    "ggsurvplot_facet",
    "ggsurvplot_group_by",
    "ggsurvplot_list",
    "glance",
    "glmnet",
    "hazard_ratio",
    "icfit",
    "lifetab",
    "lines",
    "list_datasets",
    "load",
    "load_dataset",
    "local_test",
    "logLik",
    "logrank",
    "lvcf",
    "median",
    "model_frame",
    "model_matrix",
    "model_table",
    "msprep",
    "muhaz",
    "neardate",
    "newton_iterates",
    "nobs",
    "nostutter",
    "optL1",
    "optL2",
    "pairwise_survdiff",
    "partial_likelihood",
    "pehaz",
    "penalized",
    "pgengamma",
    "pgompertz",
    "plot",
    "plotpath",
    "power_from_events",
    "ppexp",
    "predict",
    "profL1",
    "profL2",
    "pseudo",
    "psurvreg",
    "pwexp",
    "pyears",
    "qgengamma",
    "qgompertz",
    "qpexp",
    "qsurvreg",
    "quantile",
    "ranef",
    "read_data",
    "resid",
    "residual_plot",
    "residuals",
    "rgengamma",
    "rgompertz",
    "rmst2",
    "royston",
    "rpexp",
    "rsurvreg",
    "rttright",
    "sample_size",
    "save",
    "scale_ggsurvfit",
    "screen",
    "show_progress",
    "spower",
    "statefig",
    "step",
    "stepAIC",
    "strata",
    "stratifySurv",
    "style_pvalue",
    "style_ratio",
    "style_sigfig",
    "summary",
    "survConcordance",
    "survSplit",
    "surv_adjustedcurves",
    "surv_categorize",
    "surv_cutpoint",
    "surv_fit",
    "surv_median",
    "surv_pvalue",
    "surv_summary",
    "survcheck",
    "survcondense",
    "survdiff",
    "survexp",
    "survfit",
    "survfit0",
    "survfit2",
    "survreg",
    "survreg_control",
    "survreg_distributions",
    "tbl_merge",
    "tbl_regression",
    "tbl_survfit",
    "tbl_uvregression",
    "tcut",
    "termplot",
    "theme_cleantable",
    "theme_survminer",
    "tidy",
    "timeROC",
    "timepoints",
    "tmerge",
    "transMat",
    "trans_comprisk",
    "trans_illdeath",
    "update",
    "validate",
    "vcov",
    "weibull_ph",
    "yates",
]
