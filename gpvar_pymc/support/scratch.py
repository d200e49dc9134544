"""Temporary files that are named after their process, so that a later one can tell it is dead."""

import os
import platform
import re
import secrets
import time
import zlib
from contextlib import suppress
from pathlib import Path

import psutil

_NAME = re.compile(r"\.gpvar-([0-9a-f]{8})-(\d+)-[0-9a-f]{8}(\..*)?")
# On a shared disk, nothing but its age says that another machine's file is abandoned.
_ABANDONED_AFTER = 24 * 3600


def scratch_file(folder: Path, suffix: str = "") -> Path:
    """A new name in this folder. Files that killed runs left there are removed."""
    with suppress(OSError):
        for name in os.listdir(folder):
            if owner := _NAME.fullmatch(name):
                with suppress(OSError):
                    if _abandoned(folder / name, owner[1], int(owner[2])):
                        (folder / name).unlink()
    return folder / f".gpvar-{_machine()}-{os.getpid()}-{secrets.token_hex(4)}{suffix}"


def _abandoned(file: Path, machine: str, pid: int) -> bool:
    written = file.stat().st_mtime
    if machine != _machine():
        return time.time() - written > _ABANDONED_AFTER
    try:
        process = psutil.Process(pid)
        # A process younger than the file only has the same number. Clocks differ a little.
        return process.status() == psutil.STATUS_ZOMBIE or process.create_time() > written + 3600
    except psutil.Error as error:
        return isinstance(error, psutil.NoSuchProcess)


def _machine() -> str:
    """Containers may share a host's name, and each count their processes afresh."""
    name = platform.node()
    with suppress(OSError):
        name += os.readlink("/proc/self/ns/pid")
    return f"{zlib.crc32(name.encode()):08x}"
