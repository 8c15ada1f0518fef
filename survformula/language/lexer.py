"""R text to tokens."""

import re
from typing import NamedTuple

from survformula.errors import SurvformulaError

_MISSING = ("NA", "NA_integer_", "NA_real_", "NA_character_")
# Python's spellings are read as R's.
CONSTANTS = {"True": "TRUE", "False": "FALSE", "None": "NULL"} | {
    name: name for name in ("TRUE", "FALSE", "NULL", "Inf", "NaN", *_MISSING)
}
KEYWORDS = ("function", "if", "else", "for", "while", "repeat", "in", "next", "break")
NAME = r"(?:[^\W\d_]|\.(?!\d))[\w.\u0300-\u036f\u0900-\u0dff\u0e31-\u0e4e]*"

_TOKEN = re.compile(
    rf"""(?P<space>[^\S\n]+|\#[^\n]*)
    |(?P<number>(?:0[xX][0-9a-fA-F]+|(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)L?)
    |(?P<name>_*{NAME}|_\w*)
    |(?P<text>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')
    |(?P<quoted>`(?:[^`\\]|\\.)+`)
    |(?P<symbol>%[^%\n]*%|:::?|<-|\*\*|&&|\|\||\|>|[<>=!]=|\[\[|[-+*/^<>=!&|~:$(){{}}\[\],;\\\n])""",
    re.VERBOSE | re.DOTALL,
)
_ESCAPE = re.compile(
    r"\\(?:([0-7]{1,3})|(x[0-9a-fA-F]{1,2}|[uU]\{[0-9a-fA-F]{1,8}\}|u[0-9a-fA-F]{1,4}"
    r"|U[0-9a-fA-F]{1,8})|(.))",
    re.DOTALL,
)
ESCAPES = dict(zip("abfnrtv\\\"'` \n", "\a\b\f\n\r\t\v\\\"'` \n", strict=True))
_STRAY = {
    '"': "this quote is never closed",
    "'": "this quote is never closed",
    "`": "this backtick is never closed, or holds no name",
    "%": "an operator such as %in% needs a closing %; the remainder is x %% y",
} | dict.fromkeys("\u2018\u2019\u201c\u201d", "this is a curly quote; retype it as a plain one")
_STRAY |= dict.fromkeys("\u2212\u2013\u2014", "this is a typeset dash; retype it as a plain -")
_STRAY |= dict.fromkeys("\u223c\u02dc", "this is a typeset tilde; retype it as a plain ~")


class Token(NamedTuple):
    """`kind` is number, name, text, constant or end; or a symbol or keyword itself."""

    kind: str
    value: str
    start: int


def syntax_error(text: str, position: int, problem: str) -> SurvformulaError:
    """An error that shows the line at fault with a caret under `position`."""
    line_start = text.rfind("\n", 0, position) + 1
    before = text[line_start:position].replace("\t", " ")
    after = text[position:].partition("\n")[0]
    before = before if len(before) <= 70 else "..." + before[-67:]
    after = after if len(after) <= 30 else after[:27] + "..."
    return SurvformulaError(f"syntax error: {problem}\n  {before}{after}\n  {' ' * len(before)}^")


def tokenize(text: str) -> list[Token]:
    """The tokens of `text`, closed by one of kind "end"."""
    tokens, position = [], 0
    while position < len(text):
        match = _TOKEN.match(text, position)
        if match is None:
            stray = text[position]
            general = f"unexpected {stray!r}; put backticks around a name that holds it"
            raise syntax_error(text, position, _STRAY.get(stray, general))
        if match.lastgroup != "space":
            tokens.append(_token(str(match.lastgroup), match.group(), text, position))
        position = match.end()
    return [*tokens, Token("end", "", len(text.rstrip()))]


def _token(kind: str, value: str, text: str, start: int) -> Token:
    if kind in ("text", "quoted"):
        content = _ESCAPE.sub(lambda match: _unescape(match, text, start + 1), value[1:-1])
        return Token("text" if kind == "text" else "name", content, start)
    if kind == "symbol" or value in KEYWORDS:
        return Token("^" if value == "**" else value, value, start)
    if value in CONSTANTS:
        return Token("constant", CONSTANTS[value], start)
    return Token(kind, value, start)


def _unescape(match: re.Match[str], text: str, offset: int) -> str:
    octal, hexadecimal, letter = match.groups()
    if letter in ESCAPES:
        return ESCAPES[letter]
    code = 0 if letter else int(octal, 8) if octal else int(hexadecimal[1:].strip("{}"), 16)
    if 0 < code < 0xD800 or 0xE000 <= code <= 0x10FFFF:
        return chr(code)
    problem = f"{match.group()} is not an escape; write a backslash as \\\\"
    raise syntax_error(text, offset + match.start(), problem)
