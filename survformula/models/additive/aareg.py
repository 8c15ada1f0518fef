"""The function that fits Aalen's additive model."""

from dataclasses import replace

from survformula.arguments import flag, match_option, number, number_list, refuses_unknown
from survformula.design import ModelRules, build_design
from survformula.errors import SurvformulaError
from survformula.models.additive.result import AalenFit, AalenSettings
from survformula.models.call import Call
from survformula.models.notes import quoted
from survformula.typing import Data, Env, Numbers, PerRow

_RULES = ModelRules("aareg", specials=("cluster",))


@refuses_unknown
def aareg(
    formula: str,
    data: Data | None = None,
    weights: PerRow | None = None,
    subset: PerRow | None = None,
    na_action: str = "na.omit",
    qrtol: float = 1e-7,
    nmin: float | None = None,
    dfbeta: bool = False,
    taper: Numbers = 1,
    test: str = "aalen",
    cluster: PerRow | None = None,
    model: bool = False,
    x: bool = False,
    y: bool = False,
    *,
    env: Env | None = None,
) -> AalenFit:
    """Fit Aalen's additive model, in which the cumulative hazard is a(t) + x·B(t).

    Parameters
    ----------
    formula, data, weights, subset, na_action, cluster, env
        As for `coxph`. The model always has an intercept, and takes no strata.
    qrtol
        Covariates this close to collinear among those at risk get no weight in the tests then.
    nmin
        A time is left out if fewer are at risk. The default is three for each covariate.
    dfbeta
        Whether to use the robust variance, as a cluster does.
    taper
        Weights that average var(x) over the latest event times, ending with the present one.
    test
        How the tests weigh the times: "aalen" by each coefficient's precision, or "nrisk" by the
        number at risk. "variance" takes one covariate only, as in R, and is then "aalen".
    model, x, y
        Accepted for R's sake. The fit always has the fields of these names.

    Returns
    -------
    AalenFit
        With a row for each event in `times`, `nrisk`, `coefficient` (the steps of B) and
        `tweight`; and `test_statistic`, `test_var`, `test_var2`, `dfbeta` and `n`. Index it to pick
        coefficients, and give it to `summary`, `tidy`, `plot` or `survfit`.

    References
    ----------
    Aalen (1989), Statistics in Medicine 8, 907-925; and (1993), 12, 1569-1588.

    Examples
    --------
    >>> from survformula import aareg, load_dataset
    >>> fit = aareg("Surv(time, status) ~ age + sex + ph.ecog", load_dataset("lung"))
    >>> round(fit.summary().chisq, 2)
    26.18
    """
    given = {k: v for k, v in locals().items() if k not in ("formula", "data", "env")}
    for name in ("model", "x", "y"):
        flag(name, given[name])
    rows = {name: given[name] for name in ("weights", "subset", "na_action", "cluster")}
    design = build_design(formula, data, _RULES, env=env, **rows)
    count, test = len(design.columns), match_option("test", test, ("aalen", "variance", "nrisk"))
    if not count:
        raise SurvformulaError("aareg() needs a covariate; survfit() gives the hazard without any")
    if test == "variance" and count > 1:
        raise SurvformulaError("test='variance' takes only one covariate; use 'aalen' or 'nrisk'")
    settings = AalenSettings(
        number_list("taper", taper, above=0),
        3 * count if nmin is None else number("nmin", nmin, at_least=0),
        number("qrtol", qrtol, above=0, below=1),
    )
    steps = settings.steps(design)
    names = ("Intercept", *design.columns)
    if (unknown := steps.is_known.sum(axis=0) == 0).any():
        raise SurvformulaError(
            f"no event time with nmin={settings.nmin:g} at risk determines "
            f"{quoted(names, unknown)}; drop a collinear covariate or an empty level, or lower nmin"
        )
    slots, increments = steps.events()
    fit = AalenFit(
        call=Call.of(aareg, design.formula, design.source, **given),
        design=design,
        settings=settings,
        test=test,
        names=names,
        times=steps.sets.grid.time[slots],
        nrisk=steps.at_risk[slots],
        increments=increments,
        tweight=steps.precisions()[slots],
        time_count=settings.risk_sets(design).grid.size,
        end=float(design.y.time.max()),
    )
    if flag("dfbeta", dfbeta) or design.cluster is not None:
        return replace(fit, robust=fit.robust_variances(steps, fit.test_weights(test)))
    return fit
