"""The folds of `cv_glmnet`, and how each scores a whole path of predictions."""

import numpy as np
import pandas as pd

from survformula.arguments import random_generator, whole_number
from survformula.arrays import BoolArray, FloatArray, IntArray
from survformula.design.design import Design
from survformula.engines.concordance import pair_weights
from survformula.engines.lasso.path import deviance
from survformula.errors import SurvformulaError, warn
from survformula.language.conversion import to_python
from survformula.models.lasso.glmnet.sample import (
    cox_rows,
)


def read_folds(design: Design, nfolds: object, seed: object) -> IntArray:
    if (given := design.extras.get("foldid")) is None:
        count = whole_number("nfolds", nfolds, at_least=3, at_most=design.n)
        return random_generator(seed).permutation(np.arange(design.n) % count)
    fold = pd.factorize(pd.Series(to_python(given)), sort=True)[0]
    if fold.max() < 2:
        raise SurvformulaError(f"foldid must have at least 3 folds, not {fold.max() + 1}")
    return fold


def deviances(design: Design, betas: FloatArray, fold: BoolArray, grouped: bool) -> FloatArray:
    """For each row of `betas`, per unit of weight. As in R, it is always Breslow's."""
    values = design.x @ betas.T + (0.0 if design.offset is None else design.offset[:, None])

    def of(chosen: BoolArray | bool) -> FloatArray:
        rows, own = cox_rows(design, chosen), values[chosen & (design.row_weights > 0)]
        return np.array([deviance(rows, each, efron=False) for each in own.T])

    weight = design.row_weights[fold].sum() or np.nan
    return (of(True) - of(~fold) if grouped else of(fold)) / weight


def concordances(design: Design, values: FloatArray, fold: BoolArray) -> FloatArray:
    """Harrell's C among the fold's rows, for each column of linear predictors."""
    rows, own = cox_rows(design, fold), values[fold & (design.row_weights > 0)]
    pairs = (pair_weights(rows.sets, each, rows.weights) for each in own.T)
    counts = np.array(
        [(rows.weighted(p.agreeing).sum(), rows.weighted(p.comparable).sum()) for p in pairs]
    )
    return counts[:, 0] / np.where(counts[:, 1] > 0, counts[:, 1], np.nan)


def mean_and_error(measures: FloatArray, weights: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Over the folds that have a measure: a concordance needs a pair that can be compared."""
    known = ~np.isnan(measures).all(axis=1)
    if known.sum() < 2:
        raise SurvformulaError("the folds are too small to have a concordance; use fewer")
    if not known.all():
        warn(
            f"{(~known).sum()} of the {known.size} folds have no weight or no pair to compare; as "
            "in R they count as folds, which makes cvsd too small, so use fewer or other folds"
        )
    mean = np.average(measures[known], axis=0, weights=weights[known])
    variance = np.average((measures[known] - mean) ** 2, axis=0, weights=weights[known])
    return mean, np.sqrt(variance / (known.size - 1))
