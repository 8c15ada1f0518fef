"""Progress bars for work that can run long."""

import math
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from importlib.util import find_spec
from time import monotonic
from typing import TYPE_CHECKING, NoReturn

from survformula.arguments import flag, refuses_unknown

if TYPE_CHECKING:
    from tqdm import tqdm

__all__ = ["show_progress"]

DELAY_SECONDS = 2.0

_enabled = True
_outermost: ContextVar["Bar | None"] = ContextVar("outermost_bar", default=None)


@refuses_unknown
def show_progress(show: bool = True) -> AbstractContextManager[None]:
    """Turn progress bars on or off, from now on or for the length of a `with` block.

    Bars are on at first. One appears, on standard error or as a notebook's widget, once a piece
    of work has run for two seconds, and goes away when the work ends.

    Parameters
    ----------
    show
        Whether bars may appear.

    Returns
    -------
    context manager
        It restores the earlier setting when its block ends.

    Examples
    --------
    >>> from survformula import show_progress
    >>> with show_progress(False):
    ...     pass  # long fits here stay quiet
    """
    global _enabled
    before, _enabled = _enabled, flag("show", show)
    return _Restorer(before)


@dataclass(frozen=True)
class _Restorer:
    before: bool

    def __enter__(self) -> None:
        pass

    def __exit__(self, *_: object) -> None:
        show_progress(self.before)

    def __repr__(self) -> str:
        return f"progress bars are {'on' if _enabled else 'off'}"


class Bar:
    """Counts the steps of a piece of work, and draws itself once that has run for a while."""

    def __init__(self, label: str, total: int | None, outer: "Bar | None", shown: bool) -> None:
        self._label, self._total, self._outer = label, total, outer
        self._done = 0
        self._due = monotonic() + DELAY_SECONDS if shown else math.inf
        self._drawn: tqdm[NoReturn] | None = None

    def update(self, steps: int = 1) -> None:
        """Record that `steps` more steps are done."""
        self._done += steps
        if self._outer is not None:
            # The outer bar must not wait for the end of one long step before it appears.
            self._outer.update(0)
        elif self._drawn is not None:
            self._drawn.update(steps)
        elif _enabled and monotonic() >= self._due:
            self._draw()

    def _draw(self) -> None:
        if _can_show_widgets():
            from tqdm.auto import tqdm
        else:
            from tqdm import tqdm  # type: ignore[assignment]

        self._drawn = tqdm(desc=self._label, total=self._total, initial=self._done, leave=False)

    def close(self) -> None:
        if self._drawn is not None:
            self._drawn.close()


def _can_show_widgets() -> bool:
    """In a notebook without ipywidgets, `tqdm.auto` would warn before it fell back to text."""
    return "ipykernel" in sys.modules and find_spec("ipywidgets") is not None


@contextmanager
def progress(label: str, total: int | None = None, *, shown: bool = True) -> Iterator[Bar]:
    """A bar for `total` steps, or for an unknown number. Only the outermost bar is ever drawn."""
    outer = _outermost.get()
    bar = Bar(label, total, outer, shown)
    token = _outermost.set(outer or bar)
    try:
        yield bar
    finally:
        _outermost.reset(token)
        bar.close()
