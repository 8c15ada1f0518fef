"""`cipoisson`: the confidence interval of a rate."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import gammaincinv, ndtri

from survformula.arguments import match_option, numbers, refuses_unknown
from survformula.arrays import FloatArray
from survformula.errors import SurvformulaError


@refuses_unknown
def cipoisson(
    k: ArrayLike, time: ArrayLike = 1, p: ArrayLike = 0.95, method: str = "exact"
) -> pd.Series | pd.DataFrame | FloatArray:
    """The confidence interval of a Poisson rate.

    Parameters
    ----------
    k, time
        The numbers of events, and the times at risk. Without any time there is no interval.
    p
        The confidence level.
    method
        "exact", from the gamma distribution, or "anscombe", which takes √(k + 3/8) for normal.

    Returns
    -------
    `lower` and `upper`: a Series for one rate, the columns of a DataFrame for several, and the
    last axis of an array for a matrix.

    References
    ----------
    Garwood (1936), Biometrika 28, 437-442. Anscombe (1948), Biometrika 35, 246-254.

    Examples
    --------
    >>> from survformula import cipoisson
    >>> cipoisson(4, time=100).round(4).tolist()
    [0.0109, 0.1024]
    """
    index = next((each.index for each in (k, time) if isinstance(each, pd.Series)), None)
    if isinstance(time, pd.Series) and not time.index.equals(index):
        time = time.reindex(index)
    given = [numbers(name, v, finite=False, at_least=0) for name, v in (("k", k), ("time", time))]
    given.append(numbers("p", p, above=0, below=1))
    try:
        events, exposure, level = np.broadcast_arrays(*given)
    except ValueError:
        shapes = ", ".join(str(each.shape) for each in given)
        raise SurvformulaError(f"k, time and p must be of one shape, not {shapes}") from None
    tail = (1 - level) / 2
    with np.errstate(invalid="ignore"):
        if match_option("method", method, ("exact", "anscombe")) == "exact":
            lower, upper = gammaincinv(events, tail), gammaincinv(events + 1, 1 - tail)
        else:
            lower = (np.sqrt(events - 1 / 8) + ndtri(tail) / 2) ** 2
            upper = (np.sqrt(events + 7 / 8) - ndtri(tail) / 2) ** 2
    ends = np.stack((np.where(events == 0, 0, lower), upper), axis=-1)
    ends /= np.where(exposure > 0, exposure, np.nan)[..., None]
    if ends.ndim > 2:
        return ends
    names = ["lower", "upper"]
    return pd.Series(ends, names) if ends.ndim == 1 else pd.DataFrame(ends, index, names)
