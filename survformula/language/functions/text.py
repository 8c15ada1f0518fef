"""Functions of text. Each works on the distinct strings, not on the rows."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from survformula.arrays import FloatArray
from survformula.errors import SurvformulaError
from survformula.language.coercion import relabel
from survformula.language.limits import check_labels, check_text
from survformula.language.recycling import recycle_all
from survformula.language.registry import builtin
from survformula.language.scope import Scope
from survformula.language.values import Logical, Strings

_MOST_REPEATS = 6
_CLASSES = {"alpha": "a-zA-Z", "digit": "0-9", "alnum": "a-zA-Z0-9", "upper": "A-Z", "lower": "a-z"}
_CLASSES |= {"space": r"\s", "blank": r" \t", "punct": r"!-/:-@\[-`{-~"}
_ESCAPE_OR_SET = re.compile(r"\\.|\[(?P<members>\^?\]?(?:\\.|[^\]\\])*)\]")


def _text(x: Strings, scope: Scope) -> Strings:
    text = x.drop_unused()
    check_labels(len(text.levels), scope.rows)
    return text


def _each(x: Strings, change: Callable[[str], str], scope: Scope) -> Strings:
    text = _text(x, scope)
    return relabel(text.codes, [change(level) for level in text.levels])


def _test(
    x: Strings, holds: Callable[[str], object], scope: Scope, missing: float = np.nan
) -> Logical:
    text = _text(x, scope)
    return Logical(text.spread([bool(holds(level)) for level in text.levels], missing))


@builtin("paste")
def paste(*parts: Strings, sep: str = " ", scope: Scope) -> Strings:
    texts = [_text(part, scope) for part in parts]
    if not any(map(len, texts)):
        return Strings.of([])
    joined, *others = recycle_all(*(text if len(text) else Strings.of([""]) for text in texts))
    codes = np.where(joined.codes < 0, len(joined.levels), joined.codes)
    joined = relabel(codes, [*joined.levels, "NA"])
    for text in others:
        tails = [sep + level for level in ("NA", *text.levels)]
        codes, pairs = pd.factorize(joined.codes * len(tails) + text.codes + 1)
        check_labels(len(pairs), scope.rows)
        check_text(len(pairs) * (max(map(len, joined.levels)) + max(map(len, tails))), scope.rows)
        halves = (divmod(pair, len(tails)) for pair in pairs.tolist())
        joined = relabel(codes, [joined.levels[head] + tails[tail] for head, tail in halves])
    return joined


@builtin("paste0")
def paste0(*parts: Strings, scope: Scope) -> Strings:
    return paste(*parts, sep="", scope=scope)


@builtin("toupper")
def toupper(x: Strings, *, scope: Scope) -> Strings:
    return _each(x, str.upper, scope)


@builtin("tolower")
def tolower(x: Strings, *, scope: Scope) -> Strings:
    return _each(x, str.lower, scope)


@builtin("trimws")
def trimws(x: Strings, *, scope: Scope) -> Strings:
    return _each(x, lambda text: text.strip(" \t\r\n"), scope)


@builtin("substr substring")
def substr(x: Strings, start: int, stop: int = 1_000_000, *, scope: Scope) -> Strings:
    return _each(x, lambda text: text[max(start - 1, 0) : max(stop, 0)], scope)


@builtin("nchar")
def nchar(x: Strings, *, scope: Scope) -> FloatArray:
    text = _text(x, scope)
    return text.spread([len(level) for level in text.levels])


@builtin("startsWith")
def starts_with(x: Strings, prefix: str, *, scope: Scope) -> Logical:
    return _test(x, lambda text: text.startswith(prefix), scope)


@builtin("endsWith")
def ends_with(x: Strings, suffix: str, *, scope: Scope) -> Logical:
    return _test(x, lambda text: text.endswith(suffix), scope)


@builtin("grepl")
def grepl(
    pattern: str,
    x: Strings,
    ignore_case: bool = False,
    perl: bool = False,
    fixed: bool = False,
    *,
    scope: Scope,
) -> Logical:
    return _test(x, _compile(pattern, ignore_case, perl, fixed).search, scope, missing=0.0)


def _register_substitution(name: str, count: int) -> None:
    @builtin(name)
    def substitute(
        pattern: str,
        replacement: str,
        x: Strings,
        ignore_case: bool = False,
        perl: bool = False,
        fixed: bool = False,
        *,
        scope: Scope,
    ) -> Strings:
        compiled = _compile(pattern, ignore_case, perl, fixed)
        if not fixed and re.search(r"\\[^1-9]", replacement):
            raise SurvformulaError(r"in a replacement, only the escapes \\1 to \\9 are supported")
        size = sum(len(level) + 1 for level in _text(x, scope).levels)
        check_text(size * (len(replacement) + 1), scope.rows)
        template = replacement.replace("\\", "\\\\") if fixed else replacement
        if count == 0 and compiled.match(""):
            raise SurvformulaError(
                "a pattern that matches empty text is not supported; write + for *"
            )
        try:
            return _each(x, lambda text: compiled.sub(template, text, count=count), scope)
        except re.error as error:
            raise SurvformulaError(f"{replacement!r} is not a replacement: {error}") from None


_register_substitution("sub", 1)
_register_substitution("gsub", 0)


def _compile(pattern: str, ignore_case: bool, perl: bool, fixed: bool) -> re.Pattern[str]:
    translated = re.escape(pattern) if fixed else _translate(pattern, perl)
    try:
        return re.compile(translated, re.IGNORECASE if ignore_case and not fixed else 0)
    except (re.error, OverflowError) as error:
        raise SurvformulaError(f"{pattern!r} is not a regular expression: {error}") from None


def _branches(pattern: str) -> list[str]:
    """A pattern's alternatives, where it plainly has no groups to tie them together."""
    return [pattern] if "(" in pattern or "[" in pattern or "\\" in pattern else pattern.split("|")


def _translate(pattern: str, perl: bool) -> str:
    """R's regular expression in Python's spelling."""
    # Python matches by backtracking, for which (a+)+ and (a|a)* take exponential time.
    if re.search(r"(?<!\\)\)[*+{]", pattern):
        raise SurvformulaError("a repeated group is not supported in a pattern")
    if any(len(re.findall(r"(?<!\\)[*+?{]", part)) > _MOST_REPEATS for part in _branches(pattern)):
        raise SurvformulaError(f"a pattern may have {_MOST_REPEATS} repeats at most")
    if not perl:
        pattern = re.sub(r"\\[<>]", r"\\b", pattern)
    for name in re.findall(r"\[:(\w+):\]", pattern):
        if name not in _CLASSES:
            raise SurvformulaError(f"the class [:{name}:] is not supported")
        pattern = pattern.replace(f"[:{name}:]", _CLASSES[name])
    return _ESCAPE_OR_SET.sub(_plain_set, pattern)


def _plain_set(found: re.Match[str]) -> str:
    """Python warns of `[`, `--`, `&&`, `~~` and `||` in a set, which to R are plain characters."""
    if found["members"] is None:
        return found[0]
    members = re.sub(r"\\.|[\[&~|]|(?<=-)-", lambda m: "\\" + m[0][-1], found["members"])
    return f"[{members}]"
