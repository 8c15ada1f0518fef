"""What is made from fitted curves: pseudo-values, and averages of predicted curves."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from survformula.arguments import dimensions, flag, refuses_unknown
from survformula.arrays import FloatArray, IntArray
from survformula.errors import SurvformulaError
from survformula.language.coercion import as_factor
from survformula.language.conversion import from_python
from survformula.models.curves.base import Curves
from survformula.models.requirements import require_fit
from survformula.typing import Data, Numbers, PerRow


@refuses_unknown
def pseudo(
    fit: Curves,
    times: Numbers | None = None,
    type: str = "pstate",
    collapse: bool = True,
    data_frame: bool = False,
    *,
    weighted: bool | None = None,
) -> pd.Series | pd.DataFrame | FloatArray:
    """Pseudo-values: a curve's estimate plus n times each subject's influence on it.

    They stand in for the censored outcomes in an ordinary regression.

    Parameters
    ----------
    fit
        Kaplan-Meier or Aalen-Johansen curves from `survfit`. Each curve is treated apart.
    times
        One or more times, which are sorted.
    type
        "pstate" (or "surv"), "cumhaz" (or "chaz"), or "sojourn" (or "rmst", "rmts", "auc") for the
        restricted mean time.
    collapse
        Whether to give one value for each `id`, rather than for each row.
    data_frame
        Whether to give a long table, with the columns `time`, `resid` and `pseudo`.
    weighted
        Whether the influence includes the case weight. The default is `collapse`.

    Returns
    -------
    Series, DataFrame or array
        A row for each subject, on the data's index or the `id`, and a column for each time.
        Multi-state curves give subjects by states, and for several times an array with time last.

    References
    ----------
    Andersen and Pohar Perme (2010), Statistical Methods in Medical Research 19, 71-99. Parner,
    Andersen and Overgaard (2023), Lifetime Data Analysis 29, 654-671.

    Examples
    --------
    >>> from survformula import load_dataset, pseudo, survfit
    >>> fit = survfit("Surv(time, status) ~ 1", load_dataset("lung"))
    >>> pseudo(fit, 365, "rmst").head(3).round(1).tolist()
    [292.0, 372.4, 372.4]
    """
    estimation, groups = require_fit("pseudo", fit, Curves, "curves from survfit()").estimation()
    units = estimation.rows.id if flag("collapse", collapse) else None
    weighted = collapse if weighted is None else weighted
    found = estimation.residuals(groups, times, type, units, weighted=weighted)
    estimation.warn_past_the_end(groups, found.times[-1])
    if flag("data_frame", data_frame):
        return found.frame()
    return found.shaped(found.pseudo, drop_time=True)


def aggregate(
    x: Curves, by: PerRow | Data | None = None, FUN: Callable[..., float] = np.mean, **options: Any
) -> Curves:
    """Average predicted curves over the rows of their new data.

    Parameters
    ----------
    x
        The curves of `survfit(fit, newdata)`.
    by
        The group of each row of the new data; or a dict, list or DataFrame of such groupings.
    FUN, **options
        The summary of the curves at one time, such as `np.median`, and its further arguments.

    Returns
    -------
    SurvivalCurves or StateCurves
        A curve for each group, without confidence intervals. `newdata` lists the groups.

    Examples
    --------
    >>> from survformula import aggregate, coxph, load_dataset, survfit
    >>> lung = load_dataset("lung")
    >>> curves = survfit(coxph("Surv(time, status) ~ age + sex", lung), lung)
    >>> aggregate(curves, lung.sex).summary(times=365).surv.round(2).to_numpy()
    array([[0.33, 0.53]])
    """
    curves = require_fit("aggregate", x, Curves, "the curves of survfit(fit, newdata)")
    if not callable(FUN):
        raise SurvformulaError(f"FUN must be a function, such as np.median, not {FUN!r}")
    group, table = _groups(by, curves.row_index())

    def combine(values: FloatArray) -> FloatArray:
        parts = (values[:, group == each] for each in range(group.max() + 1))
        if FUN is np.mean and not options:
            return np.stack([part.mean(axis=1) for part in parts], axis=1)
        return np.stack([np.apply_along_axis(FUN, 1, part, **options) for part in parts], axis=1)

    return curves.combined(combine, table)


def _groups(by: object, index: pd.Index) -> tuple[IntArray, pd.DataFrame | None]:
    """Each curve's group, and the groups' values, of which the first varies fastest."""
    if by is None:
        return np.zeros(len(index), dtype=np.intp), None
    if isinstance(by, list | tuple) and by and dimensions(by[0]):
        by = {f"Group.{place + 1}": each for place, each in enumerate(by)}
    named: dict[Hashable, Any] = (
        dict(by.items()) if isinstance(by, Mapping | pd.DataFrame) else {"aggregate": by}
    )
    columns, codes = {}, []
    for name, values in named.items():
        if dimensions(values) != 1 or len(values) != len(index):
            raise SurvformulaError(f"by needs a value for each of the {len(index)} curves")
        if isinstance(values, pd.Series) and index.is_unique and index.isin(values.index).all():
            values = values.loc[index]
        columns[name] = pd.Series(values).reset_index(drop=True)
        codes.append(as_factor(from_python(columns[name], "by")).codes)
        if (codes[-1] < 0).any():
            raise SurvformulaError(
                f"by is missing for the curve of row {index[int(codes[-1].argmin())]}"
            )
    _, first, group = np.unique(codes[::-1], axis=1, return_index=True, return_inverse=True)
    return group.ravel(), pd.DataFrame(columns).iloc[first].reset_index(drop=True)
