"""Which devices compiled calls run on, and how much work each kind wants at a time."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from basel_compiler.engines import Sizes

Device = Any  # JAX does not export the type for annotations

# A core is fastest within its own cache. A GPU needs wide arrays to be busy; its sizes are unmeasured.
CPU = Sizes(chunk=1 << 18, records=1 << 12, draws=128)
GPU = Sizes(chunk=1 << 20, records=1 << 20, draws=1 << 12)

_chosen: ContextVar[Sequence[Device]] = ContextVar("devices", default=())


@contextmanager
def using(devices: Sequence[Device]) -> Iterator[None]:
    """Deals this thread's work out among `devices`. What is not dealt out runs on the first."""
    import jax

    token = _chosen.set(devices)
    try:
        with jax.default_device(devices[0]):
            yield
    finally:
        _chosen.reset(token)


def available() -> Sequence[Device]:
    """Those given to `using`; else the caller's own default device; else all of the default kind."""
    import jax

    default = jax.config.jax_default_device  # type: ignore[attr-defined]
    if default is None or isinstance(default, str):
        return _chosen.get() or jax.local_devices(backend=default)
    return _chosen.get() or [default]


def current() -> Device:
    return available()[0]


def sizes() -> Sizes:
    return CPU if current().platform == "cpu" else GPU
