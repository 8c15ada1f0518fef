"""Reading a model's numerical settings, from `control=` and from its function's other keywords."""

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

from survformula.arguments import allow_only, keywords_of, settings_dict, with_underscores

Control = dict[str, Any]
"""Checked settings by name, as `coxph_control` and its like give them."""

_SHORTEST_ABBREVIATION = 3


@cache
def _defaults(checker: Callable[..., Control]) -> Control:
    """Checking them afresh is 3% of a small fit."""
    return checker()


def read_control(
    function: Callable[..., object],
    checker: Callable[..., Control],
    control: object,
    keywords: Mapping[str, object],
    aliases: Mapping[str, str],
) -> Control:
    """The settings of a call to `function`, in which its `keywords` override `control`.

    `checker` has a parameter for each setting. A name may be cut short, as in R, or be one of the
    `aliases`.
    """
    if control is None and not keywords:
        return dict(_defaults(checker))
    known = keywords_of(checker)

    def full_name(name: str) -> str:
        begun = [each for each in known if each.startswith(name)]
        if len(begun) == 1 and len(name) >= _SHORTEST_ABBREVIATION:
            name = begun[0]
        return aliases.get(name, name)

    parts = (
        settings_dict("control", control, f"{checker.__name__}() gives"),
        with_underscores(keywords),
    )
    given = {full_name(name): value for part in parts for name, value in part.items()}
    allow_only(function.__name__, given, known, hints=keywords_of(function))
    return checker(**given)
