"""The order of text in R's en_US locale, on any machine.

That is the Unicode collation order: spaces, punctuation, symbols, digits, letters. Strings are
compared by their letters first, then by accents, and last by case (lower before upper).
"""

import unicodedata
from collections.abc import Sequence
from functools import lru_cache

_SIGNS = (
    "\t\n\v\f\r _-\u2010\u2012\u2013\u2014,;:!¡?¿.·'\u2039\u203a"
    '"«»()[]{}§¶@*/\\&#%‰†‡•'
    "`\u00b4¨^¯\u00b8°©®←→↑↓+±÷\u00d7<=>¬|¦~\u2212\u2044√∞≈≤≥"
)
_CURRENCIES = "¤¢$£¥€"
# Letters that Unicode does not decompose, as a base letter and an accent.
_VARIANTS = {"ß": "s\u036fs", "æ": "a\u036fe", "œ": "o\u036fe", "ø": "o\u0338", "ł": "l\u0335"}
_VARIANTS |= {"đ": "d\u0335", "ð": "d\u036f", "ħ": "h\u0335", "ς": "\u03c3"}
_VARIANTS |= dict.fromkeys("\u2018\u2019", "'\u036f") | dict.fromkeys("\u201c\u201d", '"\u036f')
_OWN_LETTERS = {"\u0131": "i", "ŋ": "n", "й": "и"}
_ACCENTS = (
    "\u0301\u0300\u0306\u0302\u030c\u030a\u0308\u030b\u0303\u0307\u0338\u0327\u0328\u0304\u0335"
)
_FIRST_LETTER = 0x4000


@lru_cache(maxsize=4096)
def _weights(character: str) -> tuple[str, str, str]:
    """What one character adds to the key at each of the three levels."""
    lower = character.lower()
    case = "\1" if lower == character else "\3"
    if lower in _OWN_LETTERS:
        return chr(ord(_letter_weight(_OWN_LETTERS[lower])) + 1), "\1", case
    plain = lower if lower in _SIGNS else unicodedata.normalize("NFKD", _VARIANTS.get(lower, lower))
    if plain != unicodedata.normalize("NFD", lower):
        case = chr(ord(case) + 1)
    letters = "".join(_letter_weight(part) for part in plain if not unicodedata.combining(part))
    accents = "".join(
        chr(2 + _ACCENTS.find(part) if part in _ACCENTS else ord(part))
        if unicodedata.combining(part)
        else "\1"
        for part in plain
    )
    return letters, accents, case * len(letters)


def _letter_weight(character: str) -> str:
    if character in _SIGNS:
        return chr(1 + _SIGNS.index(character))
    if character in _CURRENCIES:
        return chr(_FIRST_LETTER - 10 + _CURRENCIES.index(character))
    if not character.isalnum():
        return chr(min(0x100 + ord(character), _FIRST_LETTER - 11))
    # Doubling leaves a place after each letter for those of _OWN_LETTERS.
    return chr(min(_FIRST_LETTER + 2 * ord(character), 0x10FFFF))


def text_order(texts: Sequence[str]) -> list[int]:
    """The positions of `texts`, in the order in which R sorts them."""
    weights = {ord(character): _weights(character) for character in set("".join(texts))}
    letters, accents, cases = (
        {code: w[level] for code, w in weights.items()} for level in range(3)
    )
    keys = [text.translate(letters) for text in texts]
    if len(set(keys)) < len(keys):
        keys = [
            "\0".join((key, text.translate(accents), text.translate(cases), text))
            for key, text in zip(keys, texts, strict=True)
        ]
    return sorted(range(len(keys)), key=keys.__getitem__)


def sort_text(texts: Sequence[str]) -> list[str]:
    """`texts` in the order in which R sorts them."""
    return [texts[position] for position in text_order(texts)]
