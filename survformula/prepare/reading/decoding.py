"""From a text file's bytes to its characters."""

import codecs
import re

from survformula.errors import SurvformulaError
from survformula.prepare.reading.options import ReadOptions

_LETTERS = "àáâãäåæçèéêëìíîïñòóôõöøùúûüœ"
_SIGNS = "ßµ°±²§£€©®ªº½·\xa0\xd7\u2013\u2014\u2018\u2019\u201c\u201d\u201e\u2026"
_WESTERN = frozenset(_LETTERS + _LETTERS.upper() + _SIGNS)
_RUN = re.compile(r"[^\0-\x7f]+")
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19]")


def decode(content: bytes | str, options: ReadOptions) -> str:
    """The text, each line with a plain end, without the marks that exports leave around it."""
    if isinstance(content, bytes):
        content = _decode_as(content, options.encoding) if options.encoding else _guess(content)
    elif options.encoding is not None:
        raise SurvformulaError("encoding= does not apply to a file opened as text; pass a path")
    text = content.replace("\r\n", "\n").replace("\r", "\n") if "\r" in content else content
    start, most = 0, int(options.max_line)
    while len(text) - start > most:
        if not (end := text.rfind("\n", start, start + most + 1) + 1):
            line = text.count("\n", 0, start) + 1
            raise SurvformulaError(f"line {line} has over {most:,} characters; raise max_line=")
        start = end
    text = (text.replace("\0", "") if "\0" in text else text).lstrip("\ufeff").rstrip("\x1a")
    return text if text.endswith("\n") else text + "\n"


def _decode_as(content: bytes, encoding: str) -> str:
    try:
        return content.decode(encoding)
    except (LookupError, TypeError):
        raise SurvformulaError(f"encoding={encoding!r} is unknown; try 'cp1252'") from None
    except UnicodeDecodeError as error:
        raise SurvformulaError(
            f"{_place(content, error.start)} is not {encoding} text; pass another encoding="
        ) from None


def _guess(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return _decode_as(content, "utf-32")
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return _decode_as(content, "utf-16")
    start = content[:4000]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 10 * min(even, odd):
        return _decode_as(content, "utf-16-le" if odd > even else "utf-16-be")
    if len(_CONTROL.findall(start)) > len(start) / 50 or re.match(rb"[^\r\n]*\0{8}", start):
        raise SurvformulaError("the file is not text, nor in a known format; save it as CSV")
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError as error:
        place = _place(content, error.start)
    old_mac = b"\r" in content and b"\n" not in content
    for encoding in ["cp1252"] + ["mac_roman"] * old_mac:
        text = content.decode(encoding, errors="replace")
        if _reads_as_western(text):
            return text
    raise SurvformulaError(
        f"{place} is not UTF-8, and the encoding is not clear; pass encoding=, such as 'cp1252' "
        "(Western), 'cp1250' (Central European), 'cp1251' (Cyrillic), 'gbk', 'cp932' or 'cp949'"
    )


def _reads_as_western(text: str) -> bool:
    """Western text has its accents singly or in pairs inside words. Other scripts come in runs."""
    for run in _RUN.finditer(text):
        letters = run[0].replace("\xa0", "")
        before, after = text[run.start() - 1 : run.start()], text[run.end() : run.end() + 1]
        longest = 2 if before.isalpha() or after.isalpha() else 1
        capital_within_word = before.islower() and letters[:1].isupper()
        if len(letters) > longest or capital_within_word or not _WESTERN.issuperset(letters):
            return False
    return True


def _place(content: bytes, position: int) -> str:
    line = content.count(b"\n", 0, position) + 1
    return f"line {line} ({content[max(position - 8, 0) : position + 8]!r})"
