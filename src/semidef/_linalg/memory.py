"""How much memory a solve may count on."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from semidef._errors import InputError

# Asking the system takes 0.3 ms, which is not worth it for what fits anywhere.
_ALWAYS_FITS = 64 * 2**20
_MEMBERSHIP, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# For cgroups v2 and v1: the files of the limit and the usage, and the prefix in `memory.stat`.
_GROUP_FILES = {
    "": ("memory.max", "memory.current", ""),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
}


@dataclass
class Sharing:
    """How many processes of a batch draw on the memory at once, and whether this one fell short."""

    processes: int = 1
    fell_short: bool = False


sharing = Sharing()


def available_bytes() -> int:
    """Memory that can still be allocated, within the limits of the process and its cgroups."""
    import psutil

    room = min([psutil.virtual_memory().available, *_room_in_groups()]) // sharing.processes
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        limit = process.rlimit(psutil.RLIMIT_AS)[0]
        if limit != psutil.RLIM_INFINITY:
            room = min(room, limit - process.memory_info().vms)
    return max(0, room)


def _room_in_groups() -> Iterator[int]:
    """Containers, Slurm and systemd put their limits on this process's group or on one above it."""
    with suppress(OSError, ValueError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            for controller in _GROUP_FILES.keys() & controllers.split(","):
                own = PurePosixPath(name.lstrip("/"))
                for group in (own, *own.parents):
                    with suppress(OSError, ValueError):  # it has no limit, or is out of sight
                        yield _room(_GROUPS / controllers / group, *_GROUP_FILES[controller])


def _room(group: Path, limit: str, usage: str, prefix: str) -> int:
    """The limit less what all members use. The kernel gives up cached files before it kills."""
    room = int((group / limit).read_text())
    with suppress(OSError):
        room -= int((group / usage).read_text())
        counts = dict(map(str.split, (group / "memory.stat").read_text().splitlines()))
        room += sum(int(counts.get(f"{prefix}{age}_file", 0)) for age in ("active", "inactive"))
    return room


def fits(size: float) -> bool:
    """Whether `size` more bytes can be allocated."""
    enough = size <= _ALWAYS_FITS or size <= available_bytes()
    sharing.fell_short |= not enough
    return enough


def require_memory(size: float, what: str) -> None:
    """Refuse `what`, which needs `size` bytes, unless it fits."""
    if not fits(size):
        raise InputError(
            f"{what} needs about {size / 1e9:.3g} GB of memory, "
            f"and {available_bytes() / 1e9:.3g} GB is available"
        )
