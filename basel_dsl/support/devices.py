"""Chooses the kind of device on which JAX works."""

from typing import Any

from basel_dsl.support.errors import UsageError
from basel_dsl.support.messages import Message

DEVICES = ("cpu", "gpu")


def on_device(kind: str) -> Any:
    import jax

    from basel_compiler import devices

    try:
        return devices.using(jax.local_devices(backend=kind))
    except RuntimeError:
        remedy = 'for an NVIDIA GPU on Linux, run: pip install "jax[cuda13]"; or use the device cpu'
        remedy = remedy if kind == "gpu" else "add cpu to JAX_PLATFORMS, or unset that variable"
        raise UsageError.of("device", Message("JAX finds no {}", kind.upper()), remedy=remedy) from None
