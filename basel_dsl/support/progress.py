"""How long work tells a front end how far it has come."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar

Advance = Callable[[int], None]
Display = Callable[[str, int], AbstractContextManager[Advance]]  # from a title and a total

_display: ContextVar[Display | None] = ContextVar("display", default=None)


@contextmanager
def showing_progress(display: Display | None) -> Iterator[None]:
    token = _display.set(display)
    try:
        yield
    finally:
        _display.reset(token)


@contextmanager
def progress(title: str, total: int) -> Iterator[Advance]:
    """Gives the function that counts work as done. Work within this shows no progress of its own."""
    display = _display.get() or (lambda title, total: nullcontext(lambda count: None))
    with display(title, total) as advance, showing_progress(None):
        yield advance
