"""The checked options of survfit."""

from collections.abc import Mapping
from dataclasses import dataclass

from survformula.arguments import confidence_level, flag, match_option, number, whole_number
from survformula.engines.curves.limits import SCALES
from survformula.errors import SurvformulaError
from survformula.typing import Settings

_TYPES = {"kaplan-meier": (1, 1), "fleming-harrington": (2, 1), "fh2": (2, 2)}
_MOST_INFLUENCE_VALUES = 100_000_000


@dataclass(frozen=True)
class SurvfitOptions:
    stype: int
    ctype: int
    se_fit: bool
    robust: bool | None
    conf_type: str
    conf_int: float
    conf_lower: str
    start_time: float | None
    influence: int
    """The sum of 1 for the influence on the curve and 2 for that on the cumulative hazard."""
    timefix: bool
    entry: bool
    time0: bool
    model: bool
    p0: object


def checked_options(given: Settings) -> SurvfitOptions:
    """The options, from survfit's arguments by name."""
    stype, ctype = _estimators(given["type"], given["stype"], given["ctype"])
    conf_type, conf_int = checked_confidence(given["conf_type"], given["conf_int"])
    robust, start_time, influence = given["robust"], given["start_time"], given["influence"]
    options = SurvfitOptions(
        stype=stype,
        ctype=ctype,
        robust=None if robust is None else flag("robust", robust),
        conf_type=conf_type,
        conf_int=conf_int,
        conf_lower=match_option("conf_lower", given["conf_lower"], ("usual", "peto", "modified")),
        start_time=None if start_time is None else number("start_time", start_time),
        influence=3 if influence is True else whole_number("influence", influence, at_most=3),
        p0=given["p0"],
        **{
            name: flag(name, given[name])
            for name in ("se_fit", "timefix", "entry", "time0", "model")
        },
    )
    if options.influence and (options.robust is False or not options.se_fit):
        raise SurvformulaError(
            "influence comes from the robust variance; drop robust=False and se_fit=False"
        )
    return options


def checked_confidence(conf_type: object, conf_int: object) -> tuple[str, float]:
    """The scale and level of confidence limits. As in R, the level may be True or False."""
    conf_type = match_option("conf_type", conf_type, SCALES)
    if isinstance(conf_int, bool):
        return conf_type if conf_int else "none", 0.95
    return conf_type, confidence_level("conf_int", conf_int)


def check_influence_size(values: int) -> None:
    """Refuse a table of clusters by times that could exhaust the memory."""
    if values > _MOST_INFLUENCE_VALUES:
        raise SurvformulaError(
            f"influence would take {values:,} values, and the limit is {_MOST_INFLUENCE_VALUES:,}; "
            "leave it out, since the robust variance does not need it"
        )


def refuse_options(given: Mapping[str, bool], reason: str) -> None:
    """Refuse the first option that is marked as given."""
    for name, is_given in given.items():
        if is_given:
            raise SurvformulaError(f"{name} {reason}; leave it out")


def check_estimator_codes(stype: object, ctype: object) -> None:
    for name, value in (("stype", stype), ("ctype", ctype)):
        if value is not None and number(name, value) not in (1, 2):
            raise SurvformulaError(f"{name} must be 1 or 2, not {value!r}")


def _estimators(type: object, stype: object, ctype: object) -> tuple[int, int]:
    check_estimator_codes(stype, ctype)
    if type is None:
        return 2 if stype == 2 else 1, 2 if ctype == 2 else 1
    meant = _TYPES[match_option("type", type, tuple(_TYPES))]
    if stype not in (None, meant[0]) or ctype not in (None, meant[1]):
        raise SurvformulaError(
            f"type={type!r} means stype={meant[0]}, ctype={meant[1]}; give it or them, not both"
        )
    return meant
