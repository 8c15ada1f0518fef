"""What to write here for the names that users of lifelines and scikit-survival reach for."""

_RESPONSE = "the response goes in the formula, as in 'Surv(time, status) ~ x'"
_ENTRY = "late entry goes in the response, as in 'Surv(entry, time, status) ~ x'"

ARGUMENTS = {
    "duration_col": _RESPONSE,
    "event_col": _RESPONSE,
    "event_observed": _RESPONSE,
    "entry": _ENTRY,
    "entry_col": _ENTRY,
    "start_col": _ENTRY,
    "strata": "write it as a term of the formula: + strata(...)",
    "offset": "write it as a term of the formula: + offset(...)",
    "penalizer": "for a penalty, use ridge() in the formula, or glmnet()",
    "l1_ratio": "for the elastic net, use glmnet(alpha=)",
}
"""Keywords of functions that take a formula."""

FIELDS = {
    "params": "coef",
    "standard_errors": "tidy",
    "bse": "tidy",
    "pvalues": "tidy",
    "hazard_ratios": "tidy",
    "confidence_intervals": "confint",
    "variance_matrix": "vcov",
    "log_likelihood": "logLik",
    "concordance_index": "concordance",
    "print_summary": "summary",
    "predict_survival_function": "predict",
    "predict_cumulative_hazard": "predict",
    "predict_partial_hazard": "predict",
    "predict_median": "predict",
    "survival_function": "surv",
    "median_survival_time": "median",
    "event_table": "tidy",
}
"""Fields and methods of results, without their last underscore, and ours that serves instead."""
