"""Documented differences from R that no detour removes."""

from dataclasses import replace

import numpy as np

from validation.differential import signs
from validation.differential.rules import Allowance
from validation.differential.signs import differs_only, labels_only, last_digit, r_fails, same_after

_SAME_NUMBERS = same_after(np.asarray)

_PRINTING = (
    Allowance("printing: a value halfway between two", "^print", last_digit(signs.is_halfway)),
    Allowance(
        "printing: a digit beyond the tolerance", "^print", last_digit(signs.is_within_tolerance)
    ),
    Allowance("printing: rounding error in place of zero", "^print", signs.residue_for_zero),
    Allowance(
        "printing: rounding error in place of zero",
        "anova",
        signs.no_p_value_for_zero,
        fit="survreg",
    ),
)

LABELS = (
    Allowance(
        "labels: a variance is a plain array", r"^fit\$(naive.)?var", _SAME_NUMBERS, fit="survreg"
    ),
    Allowance("labels: a variance is a plain array", r"^detail\$imat", _SAME_NUMBERS),
    Allowance("labels: each stratum's scale is named", '"dfbetas?"', labels_only(r"Log\(scale\)")),
    Allowance(
        "labels: R names rows by their strata",
        'quantile"',
        labels_only("north|South|west|count > 1=.*"),
    ),
    Allowance(
        "labels: R repeats a single row's name", 'quantile", newdata', signs.one_row_for_many
    ),
    Allowance(
        "labels: R names an interaction after the strata", '"terms"', signs.names_shifted_by_strata
    ),
    Allowance("labels: R names an excluded row NA", "^(residuals|predict)", labels_only("NA")),
    Allowance("labels: three-way quantiles are a frame", r"^quantile\(curves", signs.three_way),
)

_R_FAILS = (
    Allowance("survfit: multi-state data without events", "^fit <- survfit", signs.no_transitions),
    Allowance(
        "coxph: R cannot predict for some interactions",
        r"survfit\(fit|basehaz|^predict",
        r_fails("the lower order|strata by covariate|2 or more levels|ExtractVars|non-conformable"),
        fit=":",
    ),
    Allowance("coxph: an exact start-stop fit has no class", "drop1", r_fails('class "list"')),
    Allowance(
        "survfit: a group with nobody at risk at the start",
        "^fit <- survfit",
        r_fails("no obs overlap the default start|start.time has removed all"),
    ),
    Allowance(
        "survfit: R has no mean for a curve of one time",
        r"^(print\(fit|listing <-)",
        r_fails("two non-NA values to interpolate"),
    ),
    Allowance(
        "survfit: R cannot print a summary without rows", r"^print\(listing", signs.no_rows_to_print
    ),
    Allowance(
        "survfit: R cannot label the influence on a curve of one row",
        "^fit <- survfit.*influence=TRUE",
        r_fails("on an object with no dimensions"),
    ),
    Allowance("cox.zph: singular information", "^test <- cox.zph", r_fails("singular")),
    Allowance("survdiff: singular variance", "^fit <- survdiff", r_fails("singular")),
)

_NUMBERS = (
    Allowance(
        "coxph: R loses digits to a huge risk score",
        "residuals",
        differs_only(signs.cancellation),
        fit="coxph.*entry",
    ),
    Allowance(
        "survfit: std.chaz before a transition",
        r"^fit\$std.chaz",
        differs_only(signs.before_first_transition),
        fit=r"state\)",
    ),
    Allowance(
        "survdiff: R lists an empty stratum",
        r"^fit\$strata",
        same_after(lambda x: x[x > 0]),
        fit="survdiff",
    ),
    Allowance(
        "survdiff: nothing to compare", r"^(fit\$pvalue|print)", signs.no_comparison, fit="survdiff"
    ),
    Allowance(
        "cuminc: singular variance", r"^(fit\$Tests|print)", signs.singular_gray_test, fit="cuminc"
    ),
)

# R has no number to set beside ours, or only a wrong one. These steps count as unchecked.
_UNCHECKED = (
    Allowance(
        "survfit: multi-state errors at the starting time",
        r"^listing\$(std.err|lower|upper)",
        differs_only(signs.at_the_start),
        fit=r"state\)",
    ),
    Allowance(
        "survfit: errors of mean times from the influence of several curves",
        r"^(print\(fit|listing\$table)",
        signs.errors_of_mean_times,
        fit=r"state\) ~ (?!1`).*influence=TRUE",
    ),
    Allowance(
        "survreg: R loses a row far in a tail", '"working"', differs_only(lambda _, r: np.isnan(r))
    ),
)

ALLOWANCES = (
    *_PRINTING,
    *LABELS,
    *_NUMBERS,
    *(replace(allowance, checks=False) for allowance in (*_R_FAILS, *_UNCHECKED)),
)
