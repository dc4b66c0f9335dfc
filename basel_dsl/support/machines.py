"""Where work runs: on which kind of device, and on this machine or on a cluster."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any

from basel_dsl.support.devices import DEVICES, on_device
from basel_dsl.support.errors import refusal
from basel_dsl.support.extras import require_extra
from basel_dsl.support.messages import Message, listing

if TYPE_CHECKING:
    from basel_dsl.support.cluster import Cluster


cluster: ContextVar[Cluster | None] = ContextVar("cluster", default=None)


@contextmanager
def running_on(*, device: str | None = None, scheduler: Any = None) -> Iterator[None]:
    """Says where the calls inside the `with` block run. It holds for this thread only.

    `device` is "cpu" or "gpu"; by default JAX chooses. `scheduler` is a Dask client or a scheduler's
    address: Parquet partitions and blocks of draws then go to its workers, which use that `device`.
    """
    if device is not None and device not in DEVICES:
        raise refusal(Message("{} is not a device", repr(device)), Message("use {}", listing(DEVICES, "or")))
    with ExitStack() as stack:
        if scheduler is not None:
            stack.callback(cluster.reset, cluster.set(stack.enter_context(_connected(scheduler, device))))
        elif device is not None:
            stack.enter_context(on_device(device))
        yield


def _connected(scheduler: Any, device: str | None) -> Any:
    require_extra("cluster", "a scheduler")
    from basel_dsl.support.cluster import connected

    return connected(scheduler, device)
