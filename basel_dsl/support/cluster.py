"""Runs a function over many items on dask.distributed. Every task can be run again, so a worker may die."""

import pickle
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from functools import cache, lru_cache
from importlib.metadata import version
from typing import Any, TypeVar

import distributed

from basel_dsl.support.cache import code_digest
from basel_dsl.support.devices import on_device
from basel_dsl.support.errors import Diagnostic, UsageError
from basel_dsl.support.messages import Message, listing

CONNECT_SECONDS = 3
PATIENCE = 60  # seconds without any worker before giving up
FETCH_SECONDS = 120  # for one result, before looking again whether there are workers
TASKS_AHEAD = 3  # for each thread of the workers
_SAME_INSTALL = "give the scheduler and every worker the same packages, with basel-dsl's `cluster` extra"

Install = tuple[tuple[str, str], ...]  # packages and their versions
Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


class Cluster:
    def __init__(self, client: Any, device: str | None) -> None:
        self._client, self._device, self._address = client, device, client.scheduler.address

    def map(self, work: Callable[[Item], Outcome], items: Iterable[Item]) -> Iterator[Outcome]:
        """Outcomes in the order of `items`. `work` travels once, and only a few tasks wait at a time."""
        pending: deque[Any] = deque()
        # Submitted, not scattered: scattered data is lost with the worker that holds it.
        shipped = self._submit(bytes, pickle.dumps(work))
        try:
            ahead = self._ahead()
            for item in items:
                pending.append(self._submit(_run, _install(), self._device, shipped, pickle.dumps(item)))
                while len(pending) >= ahead:
                    yield self._next(pending)
                    ahead = self._ahead()  # workers come and go
            while pending:
                yield self._next(pending)
        finally:  # after an interrupt, this takes the waiting tasks off a client that stays open
            for future in (*pending, shipped):
                future.release()

    def _submit(self, function: Callable[..., bytes], *arguments: Any) -> Any:
        with self._explained(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # its advice is to scatter
            # A pure task shares its key with the last run's, which the scheduler may be forgetting.
            return self._client.submit(function, *arguments, pure=False)

    def _ahead(self) -> int:
        return TASKS_AHEAD * max(self._threads(), 1)

    def _threads(self) -> int:
        with self._explained():
            return sum(self._client.nthreads().values())

    def _next(self, pending: deque[Any]) -> Any:
        outcome = self._outcome(pending[0])
        pending.popleft().release()
        return outcome

    def _outcome(self, future: Any) -> Any:
        last_staffed = time.monotonic()
        while True:
            with self._explained(), suppress(TimeoutError):
                future.exception(timeout=1)
                # A result is lost with its worker, so even a finished task can keep us waiting.
                result = future.result(timeout=FETCH_SECONDS)
                break
            last_staffed = time.monotonic() if self._threads() else last_staffed
            if time.monotonic() - last_staffed > PATIENCE:
                message = Message("{} has no workers", self._address)
                raise _fault(message, Message("start one: dask worker {}", self._address))
        return pickle.loads(result)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except distributed.KilledWorker:
            raise _fault(
                "one task killed every worker that tried it", "give each worker 2 GiB or more"
            ) from None
        except ImportError as cause:
            raise _fault(Message("the cluster lacks {}", cause.name or "a module"), _SAME_INSTALL) from None
        except Exception as cause:
            # A client that has lost its scheduler fails in no one way.
            if self._client.status == "running" and not isinstance(cause, CancelledError | OSError):
                raise
            message = Message("the scheduler at {} dropped the work", self._address)
            raise _fault(message, "see its log, and run again", str(cause)) from None


@contextmanager
def connected(scheduler: Any, device: str | None) -> Iterator[Cluster]:
    """A cluster for the `with` block. A client that the caller gave stays open."""
    with ExitStack() as stack:
        if isinstance(scheduler, str):
            scheduler = stack.enter_context(_client(scheduler))
        if not isinstance(scheduler, distributed.Client) or scheduler.status != "running":
            message = Message("{} is not a scheduler", repr(scheduler))
            raise _fault(message, "give its address, or an open distributed.Client")
        if scheduler.asynchronous:
            raise _fault("the client is asynchronous", "give the address of its scheduler instead")
        yield Cluster(scheduler, device)


def _client(address: str) -> Any:
    remedy = "check the address, as in tcp://127.0.0.1:8786, and that `dask scheduler` runs there"
    if not address.strip():  # Dask would start a cluster of its own
        raise _fault("the scheduler's address is empty", remedy)
    try:
        return distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError):
        raise _fault(Message("no scheduler answers at {}", address), remedy) from None


def _run(install: Install, device: str | None, work: bytes, item: bytes) -> bytes:
    """On a worker. Bytes go both ways, so that Dask never takes a value apart or the scheduler opens one."""
    if other := [name for name, ours in _install() if (name, ours) not in install]:
        raise _fault(Message("a worker has another version of {}", listing(other)), _SAME_INSTALL)
    try:
        with on_device(device) if device else nullcontext():
            return pickle.dumps(_unpacked(work)(pickle.loads(item)))
    except OSError as cause:  # the client would take it for a lost connection
        remedy = "give every worker the same files under the same paths, and those in TMPDIR too"
        raise _fault(Message("a worker cannot read what it needs: {}", cause), remedy) from None


@cache
def _install() -> Install:
    """Dask compares its own packages, but not those that our random numbers and pickles rest on."""
    return (
        ("basel-dsl", code_digest().hex()),
        *((name, version(name)) for name in ("jax", "jaxlib", "polars")),
    )


@lru_cache(maxsize=2)
def _unpacked(work: bytes) -> Any:
    return pickle.loads(work)


def _fault(message: str, remedy: str, *notes: str) -> UsageError:
    return UsageError(Diagnostic("cluster", message, remedy=remedy, asides=tuple(filter(None, notes))))
