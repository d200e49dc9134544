"""Refuse at once what cannot fit in memory."""

import os


def require_memory(size: float, what: str, cure: str) -> None:
    """Raise if ``size`` bytes would take most of this machine's memory."""
    try:
        total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError):
        return  # Windows does not say; NumPy's own MemoryError has to do.
    if size > 0.75 * total:
        raise MemoryError(
            f"{what} would take {size / 1e9:,.1f} GB, and this machine has {total / 1e9:.0f} GB. "
            + cure
        )
