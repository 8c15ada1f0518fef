"""Formulas reach nothing that they should not, and wrong arguments get our own error."""

import contextlib
import inspect
import io
import os  # noqa: F401 (a module among the caller's variables)

import numpy as np
import pandas as pd
import pytest

import survformula as sf
from tests.robustness import analyses
from tests.robustness.analyses import WITH_A_FORMULA, Y, formula_call, run

CLEAN = analyses.trial()
FUNCTIONS = [name for name in sf.__all__ if inspect.isfunction(getattr(sf, name))]
secret = CLEAN.flag.to_numpy()


@pytest.mark.parametrize("name", WITH_A_FORMULA)
def test_a_formula_is_data(name):
    def call(term, **extra):
        function, formula, options = formula_call(name, term)
        return function(formula, data=CLEAN, **options, **extra)

    call("secret")
    with pytest.raises(sf.SurvformulaError, match="secret"):
        call("secret", env={})
    for term in ("len(x)", "eval('x')", "os.getpid()", "os$getpid()", "secret.T", "secret$T"):
        with pytest.raises(sf.SurvformulaError):
            call(f"I(flag + 0 * {term})")


CLOSED = sf.coxph(Y + "x", CLEAN, env={})


@pytest.mark.parametrize(
    "call",
    [
        lambda: sf.update(CLOSED, ". ~ . + secret"),
        lambda: sf.update(CLOSED, subset="secret > 0"),
        lambda: sf.add1(CLOSED, "~ . + secret"),
        lambda: sf.step(CLOSED, "~ . + secret", trace=0),
        lambda: sf.residuals(CLOSED, collapse="secret"),
        lambda: sf.concordance(CLOSED, cluster="secret"),
        lambda: sf.residual_plot(CLOSED, "secret"),
        lambda: sf.coxph(Y + "x", CLEAN, weights="secret + 1", env={}),
        lambda: sf.coxph(Y + "tt(x)", CLEAN, tt="function(x, t, ...) x * sum(secret)", env={}),
        lambda: sf.crr(Y + "x", CLEAN, cengroup="secret", env={}),
        lambda: sf.tmerge(CLEAN[["id"]], CLEAN, "id", death="event(time, secret)", env={}),
    ],
)
def test_no_other_text_reaches_past_an_empty_env(call):
    with pytest.raises(sf.SurvformulaError, match="secret"):
        call()


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_function_checks_its_keywords(name):
    function = getattr(sf, name)
    kinds = [each.kind for each in inspect.signature(function).parameters.values()]
    if inspect.Parameter.VAR_KEYWORD not in kinds:
        with pytest.raises(sf.SurvformulaError, match=f"{name}.. does not support .*'unheard_of'"):
            function(unheard_of=1)


@pytest.mark.parametrize("name", WITH_A_FORMULA)
def test_a_misspelt_keyword_gets_a_suggestion(name):
    function, formula, options = formula_call(name, "flag")
    with pytest.raises(sf.SurvformulaError, match=r"not support.*'envv'; did you mean 'env'"):
        function(formula, data=CLEAN, **options, envv={})


@pytest.mark.parametrize(
    ("call", "argument"),
    [
        (lambda **given: sf.survfit(Y + "1", CLEAN, **given), "etype"),
        (lambda **given: sf.survfit(CLOSED, **given), "influence"),
        (lambda **given: sf.model_matrix(CLOSED, **given), "contrast_arg"),
        (lambda **given: sf.crr(Y + "x", CLEAN, **given), "weights"),
    ],
)
def test_arguments_that_we_lack_are_said_to_be_unsupported(call, argument):
    with pytest.raises(sf.SurvformulaError, match=f"not support.*{argument}"):
        call(**{argument: 1})


WRONG = ["zzz", -1, np.nan, pd.NA, 10**400, [], ["a", "b"], np.ones((2, 2)), {1: 2}, object()]
FIT, CURVES = analyses.cox(CLEAN), analyses.curves(CLEAN)
CALLS = {
    "Surv": (sf.Surv, [CLEAN.time, CLEAN.status]),
    "basehaz": (sf.basehaz, [FIT]),
    "cox_zph": (sf.cox_zph, [FIT]),
    "drop1": (sf.drop1, [FIT]),
    "predict": (FIT.predict, [CLEAN]),
    "residuals": (FIT.get_residuals, []),
    "confint": (FIT.confint, []),
    "summary of curves": (CURVES.summary, []),
    "quantile": (CURVES.quantile, []),
    "psurvreg": (sf.psurvreg, [1, 0]),
    "rsurvreg": (sf.rsurvreg, [2, 0]),
    "rpexp": (sf.rpexp, []),
    "sample_size": (sf.sample_size, [0.7, 0.1, 2, 2]),
    "model_table": (sf.model_table, [[FIT]]),
}


def call_of(name):
    if name in CALLS:
        function, positional = CALLS[name]
        return function, inspect.signature(function).bind(*positional).arguments
    function, formula, options = formula_call(name, "flag")
    return function, inspect.signature(function).bind_partial(
        formula, data=CLEAN
    ).arguments | options


@pytest.mark.parametrize("name", [*WITH_A_FORMULA, *CALLS])
def test_a_wrong_value_of_any_argument_raises_no_other_error(name):
    function, given = call_of(name)
    assert function(**given) is not None
    for parameter in inspect.signature(function).parameters.values():
        if parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY):
            for value in WRONG:
                with contextlib.suppress(sf.SurvformulaError):
                    run(lambda changed: function(**changed), given | {parameter.name: value})


@pytest.mark.parametrize("name", analyses.REGRESSIONS)
def test_methods_check_their_keywords(name):
    fit = analyses.ANALYSES[name](CLEAN)
    for method in (fit.predict, fit.tidy, fit.get_coef):
        with pytest.raises(sf.SurvformulaError, match=r"does not support .*'unheard_of'"):
            method(unheard_of=1)


LASSO = {"response": Y + "x + flag", "data": CLEAN, "fold": 2, "seed": 1}


@pytest.mark.parametrize(
    "call",
    [
        lambda value: sf.cvl(**LASSO, lambda1=value),
        lambda value: sf.cvl(**LASSO, fusedl=value),
        lambda value: sf.cvl(**LASSO | {"fold": value}),
        lambda value: sf.add1(FIT, value),
        lambda value: sf.local_test(FIT, value),
        lambda value: sf.local_test(FIT, "x", value),
        lambda value: sf.cox_zph(FIT)[value],
        lambda value: sf.survreg(Y + "x", CLEAN, dist="t", parms=value),
        lambda value: FIT.predict(type="terms", terms=value),
        lambda value: CURVES[value],
        lambda value: CURVES.plot(ax=value),
        lambda value: CURVES.plot(lty=value),
        lambda value: CURVES.plot(conf_type=value),
        lambda value: CURVES.plot(noplot=value),
    ],
)
def test_ragged_lists_and_missing_values_are_refused(call):
    for value in ([[1, 2], [3]], pd.NA, [pd.NA]):
        with pytest.raises(sf.SurvformulaError):
            call(value)


def test_an_array_without_dimensions_is_one_value():
    assert list(sf.drop1(FIT, np.array("x")).table.index) == ["<none>", "x"]
    table = sf.read_data(io.StringIO("a\n1\n9\n"), na_strings=np.array(9))
    assert table.a.isna().tolist() == [False, True]


def test_a_profile_from_a_wild_start_warns_only_in_our_words():
    with pytest.warns(sf.SurvformulaWarning, match="did not converge"):
        profile = sf.profL1(**LASSO, steps=3, startbeta=1e12)
    assert "Highest cvl" in str(profile)
