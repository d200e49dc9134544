"""A backtest's folder: its settings, and a small file for each finished model and origin.

A run of origins that is under way also has a file with the handover of its last finished origin:
the state of the chains, from which the next goes on.
"""

import hashlib
import json
import os
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from gpvar_pymc.support.files import atomic_write, writable_folder

FORMAT, VERSION = "gpvar-pymc backtest", 6
_SETTINGS = "backtest.json"
_ARRAY = "__array__"


class Checkpoint:
    """Reads and writes a backtest's folder. An origin is the number of a row of the data."""

    def __init__(self, folder: str | os.PathLike) -> None:
        self.folder = Path(folder).expanduser()

    def settings(self) -> dict[str, Any] | None:
        """Return what the folder was made with; None if it holds no backtest."""
        return self._header().get("settings")

    def version(self) -> int:
        return self._header().get("version", VERSION)

    def _header(self) -> dict[str, Any]:
        path = self.folder / _SETTINGS
        if not path.is_file():
            return {}
        stored = _read(path)
        if not isinstance(stored, dict) or stored.get("format") != FORMAT:
            raise ValueError(f"{path} is damaged, or not a backtest's. Use another folder.")
        if stored["version"] > VERSION:
            raise ValueError(
                f"{self.folder} has format version {stored['version']}, and this gpvar-pymc reads "
                f"up to {VERSION}. Upgrade gpvar-pymc."
            )
        return stored

    def start(self, settings: dict[str, Any]) -> None:
        """Begin a backtest in a new or empty folder."""
        writable_folder(self.folder)
        if any(not path.name.startswith(".") for path in self.folder.iterdir()):
            raise ValueError(
                f"{self.folder} holds other files and no backtest. Name a new or empty folder."
            )
        self.write_settings(settings)

    def write_settings(self, settings: dict[str, Any]) -> None:
        header = {"format": FORMAT, "version": VERSION, "settings": settings}
        _write(self.folder / _SETTINGS, header)

    def records(self, model: str, origins: Iterable[int]) -> dict[int, dict[str, Any]]:
        """Return a model's finished records by origin. One that is damaged counts as unfinished."""
        found = {}
        for origin in origins:
            path = self._path(model, origin)
            record = _read(path) if path.is_file() else None
            if isinstance(record, dict) and "horizons" in record:
                found[origin] = record
        return found

    def records_of(self, settings: dict[str, Any]) -> dict[tuple[str, int], dict[str, Any]]:
        """Return the finished records of all the models in ``settings``, by model and origin."""
        return {
            (model, origin): record
            for model in settings["models"]
            for origin, record in self.records(model, settings["origins"]).items()
        }

    def write(self, model: str, origin: int, record: dict[str, Any]) -> None:
        _write(self._path(model, origin), record)

    def handover(self, model: str, origin: int) -> dict[str, Any] | None:
        """Return what this origin left for the next; None if its file is missing or damaged."""
        path = self._handover_path(model, origin)
        try:
            stored = json.loads(path.read_bytes())
            if stored["checksum"] == zlib.crc32(stored["handover"].encode()):
                return json.loads(stored["handover"], object_hook=_as_array)
        except (OSError, ValueError, LookupError, TypeError):
            pass
        return None

    def write_handover(self, model: str, origin: int, handover: dict[str, Any]) -> None:
        text = json.dumps(handover, default=_as_plain)  # Every float is read back exactly.
        content = {"checksum": zlib.crc32(text.encode()), "handover": text}
        _write(self._handover_path(model, origin), content)

    def remove_handover(self, model: str, origin: int) -> None:
        self._handover_path(model, origin).unlink(missing_ok=True)

    def _handover_path(self, model: str, origin: int) -> Path:
        return self._path(model, origin).with_suffix(".chains")

    def _path(self, model: str, origin: int) -> Path:
        # A model's name is the user's text, and need not be a valid file name.
        return self.folder / f"{hashlib.sha256(model.encode()).hexdigest()[:12]}-{origin}.json"


def _as_plain(array: np.ndarray) -> dict[str, Any]:
    return {_ARRAY: array.ravel().tolist(), "dtype": array.dtype.name, "shape": array.shape}


def _as_array(node: dict[str, Any]) -> Any:
    """Undo ``_as_plain``, and leave any other dict as it is."""
    return np.array(node[_ARRAY], node["dtype"]).reshape(node["shape"]) if _ARRAY in node else node


def _read(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except ValueError:
        return None


def _write(path: Path, content: dict[str, Any]) -> None:
    with atomic_write(path) as temporary:
        temporary.write_text(json.dumps(content), encoding="utf-8")
