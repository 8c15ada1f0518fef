"""Faults of R, each with a way around it. The R functions named here are in detours_r/.

They apply in this order, each to the text that the earlier ones left.
"""

from validation.differential.rules import Detour

_FIT = r"^(fit|rival) <- (.*)"
_CURVES = r"^(fit|curves) <- (.*survfit\(.*)"
_ALIASED = r"I\(sex - z\)"

PREDICTIONS = (
    Detour(
        "predictions are NA after an aliased column",
        r"^predict\(fit",
        "predict(aliased_as_zero(fit)",
        fit=_ALIASED,
    ),
    Detour(
        "coxph: expected events for new data with an offset",
        r'^predict(.*type="(expected|survival)", newdata)',
        r"expected_with_offset\1",
        fit="offset",
    ),
    Detour(
        "coxph: errors of expected events on start-stop rows",
        r'^\w+\(.*(type="(expected|survival)"(, newdata=new)?), se.fit.*',
        r"with_increment_errors(\g<0>, fit, \1)",
        fit="entry",
    ),
    Detour(
        "coxph: se.fit moves the prediction, and the error of a risk",
        r'^predict(?=.*"(lp|risk)".*se.fit)',
        "predict_then_errors",
        fit="coxph",
    ),
)

_COX = (
    Detour(
        "coxph: tt() with strata and start-stop rows",
        _FIT,
        r"\1 <- with_strata_end_to_end(\2)",
        fit=r"entry.*strata.*tt\(",
    ),
    Detour(
        "coxph: an exact start-stop fit has no class",
        _FIT,
        r"\1 <- as_coxph(\2)",
        fit='entry.*"exact"',
    ),
    Detour(
        "coxph: offsets of an exact model without covariates",
        _FIT,
        r"\1 <- with_offsets_in_order(\2)",
        fit="~ 1.*offset.*exact",
    ),
    Detour(
        "anova: the smaller Cox models lose weights and offsets",
        r"anova\(",
        "anova_by_refitting(",
        fit="coxph.*(weights|offset)",
    ),
    Detour(
        "anova: the smaller survreg models gain rows",
        r"anova\(fit",
        "anova(on_its_own_rows(fit)",
        fit="survreg",
    ),
    Detour(
        "equal rows get unequal linear predictors",
        _FIT,
        r"\1 <- equal_rows_tied(\2)",
        fit=r"coxph\((?!.*(~ 1|tt\())",
    ),
    Detour("drop1: a smaller model gains rows", r"drop1\(", "drop1_on_equal_rows("),
    Detour(
        "coxph: weighted Schoenfeld residuals",
        r'^residuals(.*(schoenfeld|scaledsch)", weighted=TRUE)',
        r"residuals_of_sorted\1",
        fit="weights",
    ),
    Detour(
        "coxph: weighted or collapsed deviance residuals",
        r'^residuals(.*"deviance".*(weighted=TRUE|collapse))',
        r"poisson_deviance\1",
        fit="coxph",
    ),
    Detour(
        "cox.zph: fails on weights stored as integers",
        r"cox.zph\(fit",
        "cox.zph(update(fit, weights=as.numeric(count))",
        fit="weights=`count`",
    ),
    Detour("cox.zph: singledf", r"cox.zph(.*singledf)", r"zph_of_linear_predictors\1"),
    Detour(
        "cox.zph: residuals after a stratum with constant covariates",
        r"^test <- ([\w.]+)(.*)\)",
        r"test <- zph_with_constant_strata_last\2, test=\1)",
        fit="strata",
    ),
    Detour(
        "concordance: several weighted fits",
        r"concordance\(fit, rival",
        "joint_concordance(fit, rival",
        fit="weights",
    ),
    Detour(
        "concordance: time weights in cvar, and of a stratum's only event",
        r"^pairs <- (.*timewt.*)",
        r"pairs <- with_time_weights(\1)",
    ),
)

_SURVFIT = (
    Detour("survfit: a curve that ends on a quantile's level", "^quantile", "quantile_just_below"),
    Detour(
        "survfit: multi-state errors with strata or a late start",
        r"^fit <- (.*state\) ~.*(istate|start.time).*)",
        r"fit <- errors_of_tidy_rows(\1)",
    ),
    Detour(
        "survfit: arcsine limits for a matrix of curves",
        r'^(curves|fit(?=.*state\))) <- (.*survfit.*)"arcsin"(.*)',
        r'\1 <- with_limits(\2"plain"\3, "arcsin")',
    ),
    Detour(
        "survfit: robust errors on the wrong scale",
        r'^fit <- (survfit(?!.*(stype=2|type="f)).*(ctype=2|"peto").*)',
        r"fit <- with_error_scale(\1, of_log=FALSE)",
    ),
    Detour(
        "survfit: robust errors on the wrong scale",
        r'^fit <- (survfit(?!.*ctype=2).*(stype=2|"fleming).*)',
        r"fit <- with_error_scale(\1, of_log=TRUE)",
    ),
    Detour(
        "survfit: a group emptied by start.time",
        r"^fit <- (.*survfit.*start.time.*)",
        r"fit <- without_emptied_groups(\1)",
    ),
    Detour(
        "survfit: no lower limit before anybody enters",
        r"^fit <- (.*entry=TRUE.*conf.lower.*)",
        r"fit <- with_limits(\1)",
    ),
    Detour(
        "survfit: rounding error in place of 0 or 1",
        _CURVES,
        r"\1 <- without_residue(\2)",
        fit=r"share|state\)",
    ),
    Detour(
        "survfit: Kalbfleisch-Prentice curves stop short of 0",
        r"^curves <- (.*stype=1.*)",
        r"curves <- ending_at_zero(\1)",
    ),
    Detour(
        "survfit: summary before the curves start",
        r"summary(\(fit, times=)",
        r"summary_from_before\1",
        fit=r"survfit.*(start.time|state\))",
    ),
    Detour(
        "survfit: summary after the first curve has ended",
        r"summary(\(\w+, times=(?!.*extend))",
        r"summary_cut_short\1",
    ),
    Detour(
        "survfit: scale leaves out the starting time",
        r"(summary\w*)\(((fit|curves).*scale=)",
        r"in_units(\1, \2",
    ),
    Detour(
        "survfit: scale leaves out the starting time", r"^print(\(fit.*scale=)", r"print_in_units\1"
    ),
    Detour(
        "survfit: a stratum without events under censor=FALSE",
        r"(?<=[( ])curves(?=[,)])",
        "with_first_rows(curves)",
        fit="coxph.*strata",
    ),
)

_SURVREG = (
    Detour("survreg: R's search fails", _FIT, r"\1 <- restarted(\2)", fit="survreg"),
    Detour(
        "survreg: the search stops at another point",
        _FIT,
        r"\1 <- stopped_with_us(\2)",
        fit="survreg",
    ),
    Detour(
        "survreg: the intercept-only model does not converge",
        _FIT,
        r"\1 <- with_converged_baseline(\2)",
        fit="survreg",
    ),
    Detour(
        "survreg: derivatives and best fit of an interval",
        _FIT,
        r"\1 <- sandwich_by_definition(\2)",
        fit="interval2.*(cluster|robust)",
    ),
    Detour(
        "survreg: derivatives and best fit of an interval",
        r'^residuals(?!.*"working")',
        "residuals_by_definition",
        fit="interval2",
    ),
    Detour(
        "survreg: deviance residuals of the t distribution",
        r'^residuals(?=\(.*"deviance")',
        "residuals_by_definition",
        fit='dist="t"',
    ),
    Detour(
        "survreg: predictions for new data with an offset",
        r'^predict(?!.*"terms")(?=.*newdata)',
        "predict_with_offset",
        fit="survreg.*offset",
    ),
    Detour(
        "survreg: errors of terms",
        r'^predict(?=.*"terms".*se.fit)',
        "terms_with_errors",
        fit="survreg",
    ),
    Detour(
        "concordance: a survreg fit's cluster needs model=TRUE",
        r"concordance\(fit",
        "concordance(update(fit, model=TRUE)",
        fit="survreg.*cluster",
    ),
    Detour(
        "equal rows get unequal linear predictors",
        r"concordance\((.*)\)",
        r"concordance(equal_rows_tied(\1))",
        fit="survreg",
    ),
)

_CMPRSK = (
    Detour(
        "crr: stops short of the maximum", r"^fit <- (crr.*)\)", r"fit <- settled(\1, gtol=1e-10))"
    ),
    Detour(
        "cuminc: printed times carry rounding error",
        r"^print\(",
        "print_at_round_times(",
        fit="cuminc",
    ),
)

DETOURS = (*PREDICTIONS, *_COX, *_SURVFIT, *_SURVREG, *_CMPRSK)
