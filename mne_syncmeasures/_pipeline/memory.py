"""Refusing work that cannot fit."""

from pathlib import Path

import psutil

_SMALL = 2**24
_CGROUP = Path("/sys/fs/cgroup")


def available() -> int:
    """Return the bytes that this process can still get."""
    limits = [psutil.virtual_memory().available]
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        usage = process.memory_info()
        for name, used in (("RLIMIT_AS", "vms"), ("RLIMIT_DATA", "data")):
            cap = process.rlimit(getattr(psutil, name))[0]
            if cap != psutil.RLIM_INFINITY:
                limits.append(cap - getattr(usage, used, 0))
        limits += [cap - usage.rss for cap in _container_caps()]
    return max(0, min(limits))


def _container_caps() -> list[int]:
    """Read the caps of Docker or SLURM, which may sit on any parent group."""
    caps = []
    try:
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controller, group = line.split(":", 2)
            name = {"": "memory.max", "memory": "memory.limit_in_bytes"}.get(controller)
            folder = Path(group.lstrip("/"))
            for parent in (folder, *folder.parents) if name else ():
                file = _CGROUP / controller / parent / str(name)
                if file.exists() and (text := file.read_text().strip()).isdigit():
                    caps.append(int(text))
    except OSError:
        pass
    return caps


def _size(n_bytes: float) -> str:
    return f"{n_bytes / 1e9:,.1f} GB" if n_bytes >= 1e9 else f"{n_bytes / 1e6:.0f} MB"


def require(result: float, working: float, ways_out: list[str]) -> None:
    """Raise unless the result and the work on it, in bytes, fit."""
    if result + working > _SMALL and result + working > (free := available()):
        raise ValueError(
            f"The result takes {_size(result)} and the work on it {_size(working)}, "
            f"but only {_size(free)} of memory is available. Shrink it with "
            f"{', '.join(ways_out)}."
        )
