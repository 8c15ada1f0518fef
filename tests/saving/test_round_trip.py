"""A loaded result answers as the original does, to the last bit, or says that it needs the rows."""

import pickle
import zipfile

import numpy as np
import pandas as pd
import pytest

import survformula as sf
from tests.saving.kinds import CAUSES, DATA, KINDS, KM, NEW, F, made

TIMES = [100, 300]
WITHOUT_ROWS = {
    "print": str,
    "html": lambda fit: fit.to_html(),
    "summary": lambda fit: str(sf.summary(fit, **({"ci": False} if hasattr(fit, "law") else {}))),
    "tidy": sf.tidy,
    "vcov": sf.vcov,
    "confint": sf.confint,
    "contrast": lambda fit: sf.contrast(fit, "sex").tidy(),
    "anova": lambda fit: sf.anova(fit, fit).table,
    "logLik": lambda fit: [float(sf.logLik(fit)), sf.AIC(fit), sf.BIC(fit)],
    "predict": lambda fit: sf.tidy(p) if hasattr(p := sf.predict(fit, NEW), "tidy") else p,
    "times": lambda fit: sf.predict(fit, NEW, times=TIMES),
    "intervals": lambda fit: sf.predict(fit, NEW, times=TIMES, conf_int=0.9).lower,
    "rmst": lambda fit: sf.predict(fit, NEW, type="rmst", times=300),
    "survfit": lambda fit: sf.tidy(sf.survfit(fit, NEW)),
    "basehaz": sf.basehaz,
    "concordance": lambda fit: sf.concordance(fit, newdata=DATA).concordance,
    "median": sf.median,
    "at times": lambda curves: sf.tidy(sf.summary(curves, times=TIMES)),
}
WITH_ROWS = {
    "residuals": sf.residuals,
    "fitted": sf.fitted,
    "own rows": lambda fit: sf.predict(fit, times=TIMES),
    "model_frame": sf.model_frame,
    "concordance": lambda fit: sf.concordance(fit).concordance,
    "cox_zph": lambda fit: sf.cox_zph(fit).table,
    "update": lambda fit: sf.coef(sf.update(fit, ". ~ . - age")),
    "pseudo": lambda curves: sf.pseudo(curves, times=TIMES),
}


@pytest.fixture
def again(tmp_path):
    def through_a_file(fit, data=False, env=None):
        sf.save(fit, tmp_path / "fit.zip", data=data)
        return sf.load(tmp_path / "fit.zip", env=env)

    return through_a_file


def answers(questions, fit):
    for name, ask in questions.items():
        try:
            yield name, ask, ask(fit)
        except sf.SurvformulaError:
            continue


def assert_same(ours, theirs, name=""):
    if isinstance(ours, pd.DataFrame | pd.Series):
        pd.testing.assert_frame_equal(
            *map(pd.DataFrame, (ours, theirs)), check_exact=True, obj=name
        )
    else:
        np.testing.assert_equal(ours, theirs, name)


def assert_alike(fit, loaded, questions=WITHOUT_ROWS):
    for name, ask, expected in answers(questions, fit):
        assert_same(ask(loaded), expected, name)


@pytest.mark.filterwarnings("ignore::survformula.SurvformulaWarning")
@pytest.mark.parametrize("kind", KINDS)
def test_a_loaded_result_answers_the_same(kind, again):
    fit = made(kind)
    loaded, whole = again(again(fit)), again(fit, data=True)
    assert type(loaded) is type(whole) is type(fit)
    assert str(pickle.loads(pickle.dumps(loaded))) == str(whole) == str(fit)
    assert_alike(fit, loaded)
    for name, ask, expected in answers(WITH_ROWS, fit):
        assert_same(ask(whole), expected, name)
        with pytest.raises(sf.SurvformulaError, match="data=True"):
            ask(loaded)


def unzipped(path):
    with zipfile.ZipFile(path) as archive:
        return b"".join(map(archive.read, archive.namelist()))


@pytest.mark.parametrize("kind", KINDS)
def test_no_row_or_identifier_is_in_the_file(kind, tmp_path):
    sf.save(made(kind), path := tmp_path / "fit.zip")
    content = unzipped(path)
    for text in (b"Patient-", b"Record-", b"Planted", b"7000005"):
        assert text not in content
    assert not any(value.tobytes() in content for value in DATA.number.to_numpy())
    for column in (DATA.age, DATA.time):
        assert column.to_numpy(float)[:6].tobytes() not in content


def test_data_keeps_only_the_columns_used(again, tmp_path):
    frame = again(made("coxph_terms"), data=True).call.source.frame
    assert {"patient", "number", "wt.loss", "band"} <= set(frame) and "meal.cal" not in frame
    pd.testing.assert_frame_equal(frame, DATA[frame.columns])
    assert b"Planted" not in unzipped(tmp_path / "fit.zip")


def test_the_callers_other_variables_stay_behind(again, tmp_path):
    secret, dose, chosen = "Planted", DATA.number.to_numpy(), DATA.patient.tolist()[5:]  # noqa: F841
    fit = sf.coxph(F + " + dose", DATA, subset="patient %in% chosen")
    assert str(again(fit)) == str(fit)
    content = unzipped(tmp_path / "fit.zip")
    assert not any(each in content for each in (b"Planted", b"Patient-", dose[9].tobytes()))


def test_a_cox_model_of_3000_rows_is_small(again, tmp_path):
    rng = np.random.default_rng(1)
    data = pd.DataFrame(rng.normal(size=(3000, 5)), columns=list("abcde"))
    data = data.assign(time=rng.exponential(size=3000), status=rng.random(3000) < 0.65)
    again(sf.coxph("Surv(time, status) ~ .", data))
    assert (tmp_path / "fit.zip").stat().st_size < 150_000


def test_loaded_fits_are_compared_and_refitted(again):
    small, large = sf.coxph(KM, DATA), made("coxph")
    assert_same(sf.anova(again(small), again(large)).table, sf.anova(small, large).table)
    assert str(sf.anova(small, again(large))) == str(sf.anova(small, large))
    with pytest.raises(sf.SurvformulaError, match="not the same times"):
        sf.anova(again(sf.coxph(KM, DATA.assign(time=DATA.time + 1))), again(large))
    assert_same(sf.update(again(large), data=DATA).coef, large.coef)


def test_loaded_curves_draw_their_numbers_at_risk_and_test(again):
    for curves in (made("cuminc"), sf.survfit("Surv(start, time, status) ~ sex", DATA)):
        drawn = [each.plot(risk_table=True, pval=True) for each in (curves, again(curves))]
        first, second = (
            [text.get_text() for axes in np.ravel(each)[0].figure.axes for text in axes.texts]
            for each in drawn
        )
        assert first == second and len(first) > 5


def test_the_curves_of_a_fits_own_rows_need_data(again):
    curves = sf.survfit(made("survreg"))
    with pytest.raises(sf.SurvformulaError, match="data=True"):
        again(curves)
    assert_same(sf.median(again(curves, data=True)), sf.median(curves))


def gaussian(z, parms):
    from scipy.stats import norm

    return np.column_stack((norm.cdf(z), norm.sf(z), norm.pdf(z), -z, z * z - 1))


def log_time(x, t, *others):
    return x * np.log(t)


OWN = {
    "name": "Own",
    "density": gaussian,
    "quantile": lambda p, parms: sf.qsurvreg(p, 0, 1, "gaussian"),
}
WITH_FUNCTIONS = {
    "half": (lambda x: x / 2, lambda f: sf.coxph(KM + " + half(age)", DATA, env={"half": f})),
    "tt": ([log_time], lambda f: sf.coxph(F + " + tt(age)", DATA, tt=f)),
    "tt of crr": (log_time, lambda f: sf.crr(CAUSES + " + tt(age)", DATA, tt=f)),
    "dist": (OWN, lambda dist: sf.survreg(F, DATA, dist=dist)),
}


@pytest.mark.parametrize("case", WITH_FUNCTIONS)
def test_a_python_function_is_asked_for_again(case, again):
    (given, fit_with), name = WITH_FUNCTIONS[case], case.split()[0]
    fit = fit_with(given)
    with pytest.raises(sf.SurvformulaError, match=f"env={{'{name}'"):
        again(fit)
    assert_alike(fit, again(fit, env={name: given}))


def test_fits_to_matrices(again):
    x, y = DATA[["age", "sex"]], sf.Surv(DATA.time, DATA.status)
    for fit in (
        sf.glmnet(x, y, lambda_=0.01),
        sf.penalized(y, x, lambda1=1, trace=False),
        sf.crr(DATA.time, DATA.cause, x),
    ):
        assert str(again(fit)) == str(again(fit, data=True)) == str(fit)
        assert_same(*(sf.predict(each, x[:3], times=TIMES) for each in (fit, again(fit))))


@pytest.mark.parametrize("function", [sf.coxph, sf.survreg, sf.survfit])
def test_a_fit_to_a_dask_frame_loads_as_one_in_memory(function, again):
    dd = pytest.importorskip("dask.dataframe")
    fit = function(KM, dd.from_pandas(DATA[["time", "status", "sex"]], npartitions=2))
    assert_alike(fit, again(fit))
    with pytest.raises(sf.SurvformulaError, match="Dask"):
        again(fit, data=True)


def test_numbers_in_a_formula_keep_every_digit(again):
    fit = sf.coxph(KM + " + I(age * 0.12345678901234567) + cut(age + 1L, 3)", DATA)
    assert_alike(fit, again(fit))


def test_columns_and_indexes_of_every_type(again):
    days = pd.Timestamp("2020-01-01") + pd.to_timedelta(DATA.age, "D")
    data = DATA.assign(
        y=sf.Surv(DATA.time, DATA.status),
        count=DATA["ph.ecog"].astype("Int64"),
        flag=(DATA.sex == 1).astype("boolean"),
        text=DATA.site.astype("string"),
        day=days,
    )
    index = pd.MultiIndex.from_arrays([days.dt.tz_localize("Europe/Oslo"), days.dt.date])
    data = data.set_axis(index)
    fit = sf.coxph("y ~ count + flag + text + as.numeric(day)", data)
    frame = again(fit, data=True).call.source.frame
    pd.testing.assert_frame_equal(frame, data[["y", "count", "flag", "text", "day"]])
    assert_same(again(fit).predict(data), fit.predict(data))
