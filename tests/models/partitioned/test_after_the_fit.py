"""Every other function either works with a Dask frame and its fits, or says that it cannot."""

import subprocess
import sys

import dask
import pytest
from numpy.testing import assert_allclose

import survformula as sf
from survformula import SurvformulaError, progress

RIGHT = "Surv(time, status) ~ "


@pytest.fixture(scope="module")
def fits(lung, split):
    with dask.config.set(scheduler="synchronous"):
        formula = RIGHT + "sex + wt.loss + strata(arm)"
        return [
            sf.coxph(formula, data, subset="age > 45") for data in (split(lung, [0, 80, 228]), lung)
        ]


@pytest.mark.parametrize(
    "use",
    [
        lambda fit: sf.anova(fit),
        lambda fit: sf.anova(sf.update(fit, ". ~ . - sex"), fit),
        lambda fit: sf.drop1(fit, "sex", test="Chisq"),
        lambda fit: sf.hazard_ratio(fit, {"sex": 2}, {"sex": 1}),
        lambda fit: sf.confint(fit).round(8),
    ],
)
def test_comparisons_of_models(fits, use):
    assert str(use(fits[0])) == str(use(fits[1]))


def test_adjusted_curves_and_glance(fits, lung):
    complete = lung.dropna(subset="wt.loss")
    found, expected = (sf.surv_adjustedcurves(fit, "sex", complete) for fit in fits)
    assert_allclose(found[["time", "surv"]], expected[["time", "surv"]])
    found, expected = map(sf.glance, fits)
    expected[["concordance", "std_error_concordance"]] = float("nan")
    assert_allclose(found, expected)


def test_step(lung, split):
    data = split(lung, [0, 80, 228])
    found, expected = (sf.step(sf.coxph(RIGHT + "sex + w", d), trace=0) for d in (data, lung))
    assert found.formula == expected.formula == RIGHT + "sex"
    assert_allclose(found.coef, expected.coef)


def test_fits_to_other_outcomes_are_not_compared(lung, split):
    first = sf.coxph(RIGHT + "sex", split(lung))
    with pytest.raises(SurvformulaError, match="not the same times"):
        sf.anova(first, sf.coxph("Surv(time + 1, status) ~ sex + age", lung))


@pytest.mark.parametrize(
    "use",
    [
        sf.cox_zph,
        sf.concordance,
        sf.coxph_detail,
        sf.dfbeta_plot,
        sf.termplot,
        lambda fit: sf.local_test(fit, "sex"),
        lambda fit: fit.y,
        lambda fit: fit.model,
        lambda fit: sf.residuals(fit, "schoenfeld"),
        lambda fit: sf.residuals(fit, collapse="arm"),
        lambda fit: sf.survfit(fit, stype=1),
        lambda fit: sf.survfit(fit, fit.design.source.frame),
    ],
)
def test_what_needs_the_rows_says_so(fits, use):
    with pytest.raises(SurvformulaError, match="Dask frame"):
        use(fits[0])


@pytest.mark.parametrize(
    "use",
    [
        lambda data: sf.cuminc(RIGHT + "sex", data=data),
        lambda data: sf.coxme(RIGHT + "sex + (1 | inst)", data),
        lambda data: sf.pairwise_survdiff(RIGHT + "arm", data),
        lambda data: sf.survSplit(RIGHT + ".", data, cut=[100]),
        lambda data: sf.model_matrix("~ age", data),
        lambda data: sf.survfit("Surv(time, factor(status)) ~ 1", data),
        lambda data: sf.survfit(RIGHT + "1", data, influence=True),
    ],
)
def test_other_functions_refuse_a_dask_frame(lung, split, use):
    with pytest.raises(SurvformulaError, match="Dask frame"):
        use(split(lung))


def test_results_for_each_row_read_nothing_until_computed(fits):
    def refuse(*_, **__):
        raise AssertionError("the data was read")

    with dask.config.set(scheduler=refuse):
        fit = fits[0]
        shown = [fit.residuals, fit.predict(se_fit=True), sf.basehaz(fit), fit.summary()]
        assert all(map(str, shown))


def test_a_frame_that_changes_between_passes_is_noticed(lung, split):
    reads = iter(range(1000))
    data = split(lung, [0, 228]).map_partitions(lambda t: t.iloc[next(reads) :], meta=lung[:0])
    with pytest.raises(SurvformulaError, match="must give the same rows each time"):
        sf.coxph(RIGHT + "age", data)


@pytest.mark.parametrize("function", [sf.coxph, sf.survreg])
def test_only_a_small_frame_is_held_between_passes(lung, split, function, tmp_path):
    def fit_and_reads(limit):
        log = tmp_path / limit

        def noted(table):
            with log.open("a") as file:
                file.write(".")
            return table

        data = split(lung, [0, 228]).map_partitions(noted, meta=lung[:0])
        with dask.config.set({"survformula.hold-limit": limit}):
            return function(RIGHT + "age", data), len(log.read_text())

    (held, few), (streamed, many) = map(fit_and_reads, ("1MB", "1kB"))
    assert few <= 4 < many
    assert held.coef.tolist() == streamed.coef.tolist()


def test_a_long_fit_counts_its_passes(lung, split, monkeypatch, capsys):
    monkeypatch.setattr(progress, "DELAY_SECONDS", 0)
    for function in (sf.coxph, sf.survreg, sf.survfit, sf.survdiff):
        function(RIGHT + "sex", split(lung, [0, 228]))
        assert f"{function.__name__}, passes over the data" in capsys.readouterr().err


def test_dask_is_not_imported_for_data_in_memory():
    code = (
        "import sys, survformula as sf;"
        "sf.coxph('Surv(time, status) ~ age', sf.load_dataset('lung')).predict();"
        "assert 'dask' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
