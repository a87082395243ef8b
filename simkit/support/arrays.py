"""Array types, and the memory check made before a large allocation."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simkit.support.errors import InputError

Array = NDArray[Any]
Record = Any
"""A row of a structured array, or an array of such rows. Kernels reach their fields as attributes."""


def unshared_zeros(count: int, dtype: np.dtype[Any]) -> Record:
    """Records with padding around them. Small arrays of two threads could otherwise share a cache line."""
    return np.zeros(count + 4, dtype)[2:-2]


def available_memory() -> float:
    """Bytes that can be allocated now, within a container's limit if there is one."""
    import psutil

    available = float(psutil.virtual_memory().available)
    try:
        return min(available, float(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (OSError, ValueError):
        return available


def require_memory(size: float, what: str, remedy: str) -> None:
    if size > 1e8 and size > (available := available_memory()):
        raise InputError(
            f"{what} needs about {size / 1e9:,.1f} GB of memory and {available / 1e9:,.1f} GB is free. {remedy}"
        )
