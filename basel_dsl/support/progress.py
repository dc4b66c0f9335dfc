"""How long work tells its caller how far it has come."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

Advance = Callable[[int], None]
Progress = Callable[[str, int], AbstractContextManager[Advance]]  # from a title and a total


@contextmanager
def no_progress(title: str, total: int) -> Iterator[Advance]:
    yield lambda count: None
