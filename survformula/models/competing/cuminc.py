"""Cumulative incidence curves and Gray's test."""

import numpy as np
import pandas as pd

from survformula.arguments import match_option, number, refuses_unknown
from survformula.design import Design, ModelRules, as_frame
from survformula.design.crossing import grouping, used_levels
from survformula.design.formula import is_formula
from survformula.design.tables import column_of
from survformula.engines.competing.gray_test import gray_statistics
from survformula.engines.competing.incidence import cumulative_incidence
from survformula.errors import SurvformulaError, warn
from survformula.language.values import Factor
from survformula.models import vectors
from survformula.models.competing.causes import Causes, read_causes
from survformula.models.competing.curves import CumulativeIncidence, Timepoints
from survformula.models.curves.follow_up import CurveRows
from survformula.models.curves.sample import CurveSample
from survformula.models.notes import quoted
from survformula.typing import Column, Data, Env, Label, Numbers, PerRow

_RULES = ModelRules("cuminc", ("mright",), ("strata",), matrix=False, status_codes=True)
# Gray's test has tables of event times by groups, and its time grows as the groups cubed.
_MOST_GROUPS = 500
_FEW_GROUPS = 8
_MOST_CELLS = 30_000_000


@refuses_unknown
def cuminc(
    formula: PerRow | None = None,
    data: Data | Column | None = None,
    group: PerRow | None = None,
    strata: PerRow | None = None,
    rho: float = 0,
    cencode: Label | None = None,
    subset: PerRow | None = None,
    na_action: str = "na.omit",
    *,
    env: Env | None = None,
    ftime: PerRow | None = None,
    fstatus: PerRow | None = None,
) -> CumulativeIncidence:
    """The cumulative incidence of each cause in each group, and Gray's tests of equality.

    Call it as `cuminc("Surv(time, cause) ~ group + strata(site)", data)`, or as in R with
    vectors: `cuminc(ftime, fstatus, group, strata)`.

    Parameters
    ----------
    formula
        The times and causes on the left; the groups, or 1, on the right. `strata()` stratifies the
        tests and leaves the curves as they are.
    data
        The table that holds the formula's variables.
    group, strata, ftime, fstatus
        Vectors, in place of a formula.
    rho
        The tests weight each time by (1 - pooled incidence) to this power.
    cencode
        The status of a censored row. The default is 0 for numeric codes, and in a formula the first
        level of a factor.
    subset
        The rows to use, as R text or an array.
    na_action
        "na.omit" drops rows with missing values and "na.fail" refuses them.
    env
        The variables that the formula may name besides the data's, in place of the caller's.

    Returns
    -------
    CumulativeIncidence
        `Tests` has Gray's test for each cause, and `names` the curves. A curve that is picked, as
        in `fit["1 2"]`, has `time`, `est` and `var`.

    References
    ----------
    Gray (1988), Annals of Statistics 16, 1141-1154. Aalen (1978), Annals of Statistics 6, 534-545.

    Examples
    --------
    >>> from survformula import cuminc, load_dataset, timepoints
    >>> fit = cuminc("Surv(t2, d3 * (2 - d2)) ~ group", data=load_dataset("bmt"))
    >>> fit.Tests.round(4)
          stat      pv  df
    1  11.9229  0.0026   2
    2   0.1374  0.9336   2
    >>> timepoints(fit["1 1"], [100, 365]).est.round(3)
           100    365
    1 1  0.053  0.238
    """
    rho = number("rho", rho)
    in_formula, groupings = is_formula(formula), {"group": group, "strata": strata}
    if in_formula:
        given: dict[str, object] = {"ftime": ftime, "fstatus": fstatus, **groupings}
        vectors.refuse_with_formula("cuminc", given, "write 'Surv(time, cause) ~ g + strata(s)'")
    else:
        given = vectors.time_and_status("cuminc", formula, data, ftime, fstatus)
        data = vectors.frame_of_vectors(given | groupings)
        terms = ["1" if group is None else "group", *([] if strata is None else ["strata(strata)"])]
        formula = f"{vectors.VECTOR_RESPONSE} ~ {' + '.join(terms)}"
    rows = {"subset": subset, "na_action": na_action, "env": env}
    design = vectors.design_of_formula(formula, data, _RULES, **rows)
    causes, groups = read_causes(design.y, cencode, in_formula=in_formula), _groups(design)
    codes = np.zeros(design.n, dtype=np.intp) if groups is None else groups.codes
    labels = ("1",) if groups is None else tuple(groups.levels)
    incidence = cumulative_incidence(
        design.y.time, causes.codes, len(causes.labels), codes, len(labels)
    )
    if len(labels) > _FEW_GROUPS and len(labels) * len(incidence.events) > _MOST_CELLS:
        raise SurvformulaError(
            f"{len(labels)} groups at {len(incidence.events)} event times are too many for Gray's "
            "test; round the times, merge groups, or use survfit() for the curves alone"
        )
    return CumulativeIncidence.of(
        incidence,
        labels,
        causes.labels,
        is_grouped=groups is not None,
        statistics=_gray_tests(design, causes, groups, rho) if groups and len(labels) > 1 else None,
        n_missing=design.n_missing,
        sample=CurveSample.of(
            CurveRows(None, design.y.time, causes.codes, None, codes, labels, None, None)
        ),
    )


def _groups(design: Design) -> Factor | None:
    """One variable's groups are named by its values alone, as in cmprsk."""
    labels = design.group_labels()
    if len(labels) == 1:
        groups: Factor | None = used_levels(grouping(design.variables[labels[0]], labels[0]))
    else:
        groups = design.groups()
    if groups is not None and len(groups.levels) > _MOST_GROUPS:
        raise SurvformulaError(
            f"{' + '.join(labels)} makes {len(groups.levels)} groups, and cuminc() compares at "
            f"most {_MOST_GROUPS}; use cut() or crr() for a continuous variable"
        )
    return groups


def _gray_tests(design: Design, causes: Causes, groups: Factor, rho: float) -> tuple[float, ...]:
    rows = design.y.time, causes.codes, len(causes.labels), groups.codes, len(groups.levels)
    statistics = gray_statistics(*rows, design.strata_codes, rho)
    if np.isnan(statistics).any():
        warn(
            f"Gray's test is undefined for the cause {quoted(causes.labels, np.isnan(statistics))}:"
            " its variance is singular, as when a group is never followed beside another at the "
            "time of an event; merge or drop such groups"
        )
    return tuple(statistics)


@refuses_unknown
def timepoints(w: CumulativeIncidence, times: Numbers) -> Timepoints:
    """The estimates and variances of cumulative incidence curves at some times.

    Parameters
    ----------
    w
        The result of `cuminc`, or one of its curves.
    times
        The times, which are sorted. A curve is NaN past its group's last follow-up.

    Returns
    -------
    Timepoints
        `est` and `var`, with a row for each curve and a column for each time.

    Examples
    --------
    >>> from survformula import cuminc, timepoints
    >>> fit = cuminc([2, 7, 5, 3, 4, 6], [1, 2, 1, 2, 0, 0])
    >>> timepoints(fit, [4, 6]).est.round(3)
             4      6
    1 1  0.167  0.389
    1 2  0.167  0.167
    """
    if not isinstance(w, CumulativeIncidence):
        raise SurvformulaError(
            f"timepoints() takes the result of cuminc(), not a {type(w).__name__}; "
            "for other curves use summary(fit, times=...)"
        )
    return w.timepoints(times)


@refuses_unknown
def Cuminc(
    time: PerRow,
    status: PerRow,
    data: Data | None = None,
    group: PerRow | None = None,
    *,
    na_status: str = "remove",
) -> pd.DataFrame:
    """The table of R's mstate: cumulative incidences with standard errors, as in `tidy`.

    Parameters
    ----------
    time, status, group
        Vectors, or the names of columns of `data`. The status is 0, or the first level of a factor,
        for a censored row.
    data
        The table that holds the named columns.
    na_status
        "remove" drops the rows whose status is missing. "extra" is not supported.

    Returns
    -------
    DataFrame
        A row for each group and event time: `Surv`, `CI_1`, ... and their standard errors.

    References
    ----------
    Putter, Fiocco and Geskus (2007). Statistics in Medicine 26, 2389-2430.

    Examples
    --------
    >>> from survformula import Cuminc
    >>> Cuminc(time=[2, 7, 5, 3, 4, 6], status=[1, 2, 1, 2, 0, 0]).round(3)
       time   Surv   CI_1   CI_2  seSurv  seCI_1  seCI_2
    0   2.0  0.833  0.167  0.000   0.152   0.152   0.000
    1   3.0  0.667  0.167  0.167   0.192   0.152   0.152
    2   5.0  0.444  0.389  0.167   0.222   0.219   0.152
    3   7.0  0.000  0.389  0.611   0.000   0.219   0.219
    """
    if match_option("na_status", na_status, ("remove", "extra")) == "extra":
        raise SurvformulaError(
            "na_status='extra' is not supported; give the missing causes a code of their own"
        )
    given = {"time": time, "status": status, "group": group}
    frame = vectors.frame_of_vectors({k: _column(k, value, data) for k, value in given.items()})
    curves = cuminc(f"Surv(time, status) ~ {'1' if group is None else 'group'}", frame, env={})
    return curves._mstate_table()


def _column(argument: str, value: object, data: object) -> object:
    if not isinstance(value, str):
        return value
    if data is None:
        raise SurvformulaError(f"{argument}={value!r} names a column, so give data=")
    return column_of(as_frame(data), value)
