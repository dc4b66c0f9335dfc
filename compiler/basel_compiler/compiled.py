"""`jax.jit`, with the machine code kept between runs so that a second run neither traces nor compiles.

JAX's own persistent cache is a global setting, which belongs to the caller, and it still traces.
"""

import contextlib
import os
import platform
import threading
from collections.abc import Callable, Hashable
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import jax
import jaxlib.version
from jax.experimental import serialize_executable

from basel_compiler import devices
from basel_compiler.program import Store

CPU_OPTIONS: dict[str, Any] = {
    "xla_cpu_prefer_vector_width": 512,  # a processor without such vectors ignores this
    # The first would undo `Engine.stored`. Each core has its own call, so none need be split.
    "xla_disable_hlo_passes": "cse_barrier_expander,cpu-parallel-task-assigner,tree_reduction_rewriter",
    "xla_cpu_multi_thread_eigen": False,
}
# These compile about three times as fast, to code that runs about four times as slowly.
QUICK_OPTIONS: dict[str, Any] = {"xla_backend_optimization_level": 0, "xla_cpu_use_fusion_emitters": False}
MOST_ELEMENTS_IN_SMALL = 1 << 12


def _flags() -> list[tuple[str, str]]:
    """XLA's variables. One that is no flag names a file of flags."""
    found = ((name, value) for name, value in os.environ.items() if name.startswith(("XLA_", "TF_XLA_")))
    return sorted((name, Path(v).read_text() if os.path.isfile(v) else v) for name, v in found)


_FLAGS_AT_START = _flags()


class Kernel:
    """`identity` gives all that decides what `function` computes, beside its arguments."""

    def __init__(
        self,
        function: Callable[..., Any],
        identity: Callable[[], object],
        store: Store | None,
        static: int = 0,
        is_hot: bool = False,
    ) -> None:
        """The first `static` arguments are constants. `traceable` can go inside other JAX functions.

        A kernel whose arrays are all small is compiled in haste, unless it `is_hot`.
        """
        self._store, self._is_hot = store, is_hot
        self.traceable = jax.jit(function, static_argnums=range(static))
        self._identity, self._static = identity, static
        self._executables: dict[Hashable, Any] = {}
        self._lock = threading.Lock()

    def __call__(self, *arguments: Any) -> Any:
        constants, arrays = arguments[: self._static], arguments[self._static :]
        leaves, structure = jax.tree.flatten(arrays)
        device = devices.current()
        if device.platform != "cpu" or any(isinstance(leaf, jax.core.Tracer) for leaf in leaves):
            return self.traceable(*arguments)
        signature = (device.id, constants, structure, tuple(map(_type_of, leaves)))
        if signature not in self._executables:
            with self._lock:
                if signature not in self._executables:
                    self._executables[signature] = self._executable(
                        signature, arguments, self._options(leaves)
                    )
        return self._executables[signature](*arrays)

    @cached_property
    def _name(self) -> object:
        return self._identity()

    def _options(self, arrays: list[Any]) -> dict[str, Any]:
        is_small = all(getattr(array, "size", 1) <= MOST_ELEMENTS_IN_SMALL for array in arrays)
        return QUICK_OPTIONS if is_small and not self._is_hot else CPU_OPTIONS

    def _executable(self, signature: Hashable, arguments: tuple[Any, ...], options: dict[str, Any]) -> Any:
        key = (self._name, signature, options, _machine(), _compiler_settings())
        # A caller who has set up JAX's own cache gets that one.
        store = None if jax.config.jax_compilation_cache_dir else self._store  # type: ignore[attr-defined]
        if store and (kept := store.read(key)):
            with contextlib.suppress(Exception):
                code, takes, gives = kept
                return serialize_executable.deserialize_and_load(
                    code, takes, gives, "cpu", [devices.current()]
                )
        lowered = self.traceable.lower(*arguments)
        try:
            executable = lowered.compile(options)
        except jax.errors.JaxRuntimeError:  # the options only add speed, and a later XLA may refuse them
            executable = lowered.compile()
        if store:
            with contextlib.suppress(ValueError, NotImplementedError, RuntimeError):
                store.write(key, serialize_executable.serialize(executable))
        return executable


def _type_of(leaf: Any) -> Hashable:
    """Tells apart all that `jax.typeof` does, in a tenth of its time."""
    if hasattr(leaf, "dtype"):
        return leaf.shape, leaf.dtype, getattr(leaf, "weak_type", False)
    return type(leaf).__name__


@cache
def _machine() -> tuple[str, ...]:
    """Describes the processor, since machines with different instructions may share a home folder."""
    try:
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor = next(line for line in lines if line.startswith(("flags", "Features")))
    except (OSError, StopIteration):
        processor = platform.node()
    return jax.__version__, jaxlib.version.__version__, platform.machine(), processor


def _compiler_settings() -> object:
    """All that a process can tell JAX and XLA, such as fast mathematics, which changes last digits.

    XLA reads its flags once, so those that stood at the start count as well as today's.
    """
    return _FLAGS_AT_START, _flags(), sorted((name, str(value)) for name, value in jax.config.values.items())
