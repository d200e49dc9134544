"""A backtest's folder: its settings, and a small file for each finished model and origin."""

import hashlib
import json
import os
from pathlib import Path
from typing import Any

from gpvar_pymc.support.files import atomic_write, writable_folder

FORMAT, VERSION = "gpvar-pymc backtest", 5
_SETTINGS = "backtest.json"
# The digest of the data covers its dates, and a new version of a library is only a doubt.
_NOT_COMPARED = {"dates", "libraries"}


class Checkpoint:
    def __init__(self, folder: str | os.PathLike) -> None:
        self.folder = Path(folder).expanduser()

    def settings(self) -> dict[str, Any] | None:
        """What the folder was made with; None if it holds no backtest."""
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

    def claim(self, settings: dict[str, Any]) -> dict[str, Any]:
        """Start the folder, or make sure that it was made with these settings. Returns its own."""
        stored = self.settings()
        writable_folder(self.folder)
        if stored is None:
            if any(not path.name.startswith(".") for path in self.folder.iterdir()):
                raise ValueError(
                    f"{self.folder} holds other files and no backtest. Name a new or empty folder."
                )
            _write(
                self.folder / _SETTINGS,
                {"format": FORMAT, "version": VERSION, "settings": settings},
            )
            return settings
        changed = [x for x in settings if x not in _NOT_COMPARED and stored.get(x) != settings[x]]
        if "models" in changed:
            then, now = stored["models"], settings["models"]
            names = ", ".join(repr(x) for x in then | now if then.get(x) != now.get(x))
            changed[changed.index("models")] += f" (the options, code or state of {names})"
        if changed:
            raise ValueError(
                f"{self.folder} holds a backtest with other {', '.join(changed)}. Restore those to "
                "resume it, or name a new folder."
            )
        return stored

    def read(self, model: str, origin: int) -> dict[str, Any] | None:
        """A finished task's record. One that is damaged counts as unfinished."""
        path = self._path(model, origin)
        record = _read(path) if path.is_file() else None
        return record if isinstance(record, dict) and "horizons" in record else None

    def write(self, model: str, origin: int, record: dict[str, Any]) -> None:
        _write(self._path(model, origin), record)

    def _path(self, model: str, origin: int) -> Path:
        # A model's name is the user's text, and need not be a valid file name.
        return self.folder / f"{hashlib.sha256(model.encode()).hexdigest()[:12]}-{origin}.json"


def _read(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except ValueError:
        return None


def _write(path: Path, content: dict[str, Any]) -> None:
    with atomic_write(path) as temporary:
        temporary.write_text(json.dumps(content), encoding="utf-8")
