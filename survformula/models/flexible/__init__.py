"""The parametric and spline models of R's flexsurv."""

from survformula.models.flexible.flexsurvreg import flexsurvreg, flexsurvspline
from survformula.models.flexible.probability import (
    dgengamma,
    dgompertz,
    pgengamma,
    pgompertz,
    qgengamma,
    qgompertz,
    rgengamma,
    rgompertz,
)

__all__ = [
    "dgengamma",
    "dgompertz",
    "flexsurvreg",
    "flexsurvspline",
    "pgengamma",
    "pgompertz",
    "qgengamma",
    "qgompertz",
    "rgengamma",
    "rgompertz",
]
