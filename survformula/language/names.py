"""Names made distinct and valid, as R makes them."""

import re

_RESERVED = re.compile(
    "if|else|repeat|while|function|for|in|next|break|TRUE|FALSE|NULL|Inf|NaN"
    "|NA(_(integer|real|character|complex)_)?"
)


def make_unique(written: list[str]) -> list[str]:
    """R's `make.unique`: a repeat gets .1, .2 and so on."""
    names: dict[str, None] = {}
    taken, repeats = set(written), dict.fromkeys(written, 0)
    for name in written:
        new = name
        while new in names or (new != name and new in taken):
            repeats[name] += 1
            new = f"{name}.{repeats[name]}"
        names[new] = None
    return list(names)


def make_names(written: list[str]) -> list[str]:
    """R's `make.names(unique = TRUE)`. Names that were valid have the first claim."""
    valid = []
    for name in written:
        start = "" if name[:1].isalpha() or re.match(r"\.(?!\d)", name) else "X"
        rest = "".join(c if c.isalpha() or c.isdecimal() or c == "_" else "." for c in name)
        valid.append(start + rest + "." * bool(_RESERVED.fullmatch(rest)))
    order = sorted(range(len(valid)), key=lambda at: valid[at] != written[at])
    distinct = make_unique([valid[at] for at in order])
    return [name for _, name in sorted(zip(order, distinct, strict=True))]
