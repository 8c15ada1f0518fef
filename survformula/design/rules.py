"""What a model accepts in its formula."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class ModelRules:
    """A model's declaration to `build_design`, which refuses whatever is not declared.

    name: the function's name, for messages.
    responses: the accepted `Surv` types, of "right", "left", "interval", "counting", "mright"
        and "mcounting". With none, the formula needs no response and any is ignored.
    specials: the accepted ones of "strata", "cluster", "tt", "offset", "penalty" and "random".
    intercept: "drop" codes factors as if there were an intercept and leaves its column out, as a
        Cox model does. "formula" has the column `(Intercept)` unless the formula removes it.
    matrix: False builds no columns. The terms then only group the rows: see `Design.groups`.
    status_codes: True reads a numeric status 0, 1, 2... as censored, first cause, second cause...
    infinite_times: True lets a time be infinite.
    contrasts: the default contrasts of unordered and of ordered factors.
    risk_sets: False says that the model needs no grid of times, so partitions need not list theirs.
    parameters: names that mark a covariate as acting on that parameter, as in `shape(age)`.
    """

    name: str
    responses: tuple[str, ...] = ("right", "counting")
    specials: tuple[str, ...] = ()
    intercept: Literal["drop", "formula"] = "drop"
    matrix: bool = True
    status_codes: bool = False
    infinite_times: bool = False
    contrasts: tuple[str, str] = ("contr.treatment", "contr.poly")
    risk_sets: bool = True
    parameters: tuple[str, ...] = ()
