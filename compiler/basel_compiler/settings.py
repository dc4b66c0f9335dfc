"""The JAX settings that compiled rules need. The caller's own may differ, and are left as they are."""

from collections.abc import Iterator
from contextlib import contextmanager

import jax


@contextmanager
def own_settings() -> Iterator[None]:
    """Applies them, for this thread only."""
    with (
        jax.enable_x64(True),
        jax.default_matmul_precision(None),  # some settings round even 64-bit products to 16
        jax.threefry_partitionable(True),  # decides what a seed draws
        jax.numpy_dtype_promotion("standard"),
        jax.numpy_rank_promotion("allow"),
        jax.debug_nans(False),  # NaN stands for an unknown value, and infinity is reported as a fault
        jax.debug_infs(False),
        jax.disable_jit(False),
        jax.transfer_guard("allow"),
    ):
        yield
