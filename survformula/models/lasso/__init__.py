"""Lasso, ridge and elastic-net Cox models."""

from survformula.models.lasso.fitting import penalized
from survformula.models.lasso.glmnet.fitting import cv_glmnet, glmnet
from survformula.models.lasso.glmnet.sample import stratifySurv
from survformula.models.lasso.path import plotpath
from survformula.models.lasso.tuning import cvl, optL1, optL2, profL1, profL2

__all__ = [
    "cv_glmnet",
    "cvl",
    "glmnet",
    "optL1",
    "optL2",
    "penalized",
    "plotpath",
    "profL1",
    "profL2",
    "stratifySurv",
]
