"""Users' text in a figure: kept literal, folded into lines, and measured in points."""

import re
import textwrap


def literal(text: object) -> str:
    """Text that Matplotlib shows as it stands, where two dollar signs would enclose a formula."""
    from matplotlib import rcParams

    return str(text).replace("$", r"\$") if rcParams["text.parse_math"] else str(text)


def folded(text: object, width: int) -> str:
    """The text in lines of at most `width` characters. A long name breaks after "_", "." or ":"."""
    joint = rf"^(?=\S{{{width + 1}}})(.{{1,{width - 1}}}[_.:])"

    def parted(word: str) -> str:
        *first, rest = re.split(joint, word)
        return f"{first[1]}\n{parted(rest)}" if first else word

    parts = re.sub(r"\S+", lambda word: parted(word[0]), str(text)) if width > 1 else str(text)
    return "\n".join(textwrap.fill(line, width) for line in parts.splitlines())


def wrapped(text: object, width: int) -> str:
    """The text, folded and literal."""
    return literal(folded(text, width))


def folded_into(text: str, lines: int, width: int) -> str:
    """Literal text in a few lines, which are longer than `width` only if they must be."""
    while len(textwrap.wrap(text, width)) > lines:
        width += 1
    return literal(textwrap.fill(text, width))


def small_font() -> float:
    """The size of text in legends and tables: a little below that of the user's settings."""
    from matplotlib import rcParams

    return 0.9 * rcParams["font.size"]


def line_width(text: str, size: float, weight: str | None = None) -> float:
    """The width of the longest line of `text`."""
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path

    font = FontProperties(size=size, weight=weight)
    measure = text_to_path.get_text_width_height_descent
    return max(measure(line, font, False)[0] for line in text.split("\n"))


def text_width(text: str) -> float:
    """The room for a text in the small font, whose glyphs come out a little wider on a screen."""
    return 1.05 * line_width(text, small_font())
