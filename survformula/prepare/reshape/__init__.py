"""Reshaping data into the rows that survival models need."""

from survformula.prepare.reshape.fine_gray import finegray
from survformula.prepare.reshape.intervals import Surv2, fromtimeline, survcondense
from survformula.prepare.reshape.merging import tmerge
from survformula.prepare.reshape.multistate import msprep
from survformula.prepare.reshape.splitting import survSplit
from survformula.prepare.reshape.transitions import events, trans_comprisk, trans_illdeath, transMat
from survformula.prepare.reshape.visits import aeqSurv, lvcf, neardate, nostutter

__all__ = [
    "Surv2",
    "aeqSurv",
    "events",
    "finegray",
    "fromtimeline",
    "lvcf",
    "msprep",
    "neardate",
    "nostutter",
    "survSplit",
    "survcondense",
    "tmerge",
    "transMat",
    "trans_comprisk",
    "trans_illdeath",
]
