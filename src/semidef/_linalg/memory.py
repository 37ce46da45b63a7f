"""How much memory a solve may count on."""

from contextlib import suppress
from pathlib import Path

from semidef._errors import InputError

# Asking the system takes 0.1 ms, which is not worth it for what fits anywhere.
_ALWAYS_FITS = 64 * 2**20
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def available_bytes() -> int:
    """Memory that can still be allocated, within the limits of the container and process."""
    import psutil

    process = psutil.Process()
    used = process.memory_info()
    room = [psutil.virtual_memory().available]
    for name in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            room.append(int(Path(name).read_text()) - used.rss)
    if hasattr(psutil, "RLIMIT_AS"):
        limit = process.rlimit(psutil.RLIMIT_AS)[0]
        if limit != psutil.RLIM_INFINITY:
            room.append(limit - used.vms)
    return max(0, min(room))


def fits(size: float) -> bool:
    """Whether `size` more bytes can be allocated."""
    return size <= _ALWAYS_FITS or size <= available_bytes()


def require_memory(size: float, what: str) -> None:
    """Refuse `what`, which needs `size` bytes, unless it fits."""
    if not fits(size):
        raise InputError(
            f"{what} needs about {size / 1e9:.3g} GB of memory, "
            f"and {available_bytes() / 1e9:.3g} GB is available"
        )
