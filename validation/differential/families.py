"""The families of draws. To add one, write its draw function and give it a line here."""

from validation.differential import designs, mixed, multistate, penalized, rates, reshaping
from validation.differential.allowances import ALLOWANCES, LABELS
from validation.differential.competing import draw_crr, draw_cuminc
from validation.differential.cox import draw_coxph
from validation.differential.curves import draw_survdiff, draw_survfit
from validation.differential.detours import DETOURS
from validation.differential.parametric import draw_survreg
from validation.differential.rules import Family

FAMILIES = (
    Family("coxph", draw_coxph, 5, DETOURS, ALLOWANCES),
    Family("survfit", draw_survfit, 5, DETOURS, ALLOWANCES),
    Family("multistate", multistate.draw_multistate, 1, multistate.DETOURS),
    Family("survreg", draw_survreg, 3, DETOURS, ALLOWANCES),
    Family("survdiff", draw_survdiff, 1, DETOURS, ALLOWANCES),
    Family("crr", draw_crr, 1, DETOURS, ALLOWANCES, packages=("cmprsk",)),
    Family("cuminc", draw_cuminc, 1, DETOURS, ALLOWANCES, packages=("cmprsk",)),
    Family("penalized", penalized.draw_given_theta, 1, penalized.DETOURS, LABELS),
    # A maximum is flat, so a search finds its place to half the digits of its height.
    Family("tuned", penalized.draw_tuned, 1, penalized.DETOURS, LABELS, tolerance=1e-4),
    Family(
        "coxme",
        mixed.draw_coxme,
        0.5,
        mixed.DETOURS,
        packages=("coxme",),
        tolerance=1e-4,
        rscript_variable="RSCRIPT_COXME",
    ),
    Family("reshaping", reshaping.draw_reshaping, 1.5, reshaping.DETOURS, packages=("mstate",)),
    Family("clogit", designs.draw_clogit, 0.5),
    Family("cch", designs.draw_cch, 0.5, designs.DETOURS),
    Family("aareg", designs.draw_aareg, 0.5),
    Family("pseudo", designs.draw_pseudo, 0.5),
    Family("rates", rates.draw_rates, 1, rates.DETOURS, rates.ALLOWANCES),
)
