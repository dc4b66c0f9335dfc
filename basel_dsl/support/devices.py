"""Chooses the kind of device on which JAX works."""

from collections.abc import Iterator
from contextlib import contextmanager

from basel_dsl.support.errors import UsageError
from basel_dsl.support.messages import Message

DEVICES = ("cpu", "gpu")


@contextmanager
def on_device(kind: str) -> Iterator[None]:
    """Even small data then runs on JAX."""
    import jax

    from basel_compiler import devices, engines

    try:
        chosen = jax.local_devices(backend=kind)
    except RuntimeError:
        remedy = 'for an NVIDIA GPU on Linux, run: pip install "jax[cuda13]"; or use the device cpu'
        remedy = remedy if kind == "gpu" else "add cpu to JAX_PLATFORMS, or unset that variable"
        raise UsageError.of("device", Message("JAX finds no {}", kind.upper()), remedy=remedy) from None
    with devices.using(chosen), engines.always_jax():
        yield
