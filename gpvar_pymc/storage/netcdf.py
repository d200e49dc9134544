"""A fit's file: netCDF-4, with a group for each dataset."""

import io
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5netcdf
import xarray as xr

from gpvar_pymc.storage.portable import for_file, from_file
from gpvar_pymc.support.files import atomic_write
from gpvar_pymc.support.machine.memory import require_memory
from gpvar_pymc.support.version import __version__
from gpvar_pymc.support.wording import either

FORMAT, VERSION = "gpvar-pymc fit", 7
# The group with all that is not ArviZ's.
OWN = "gpvar"


def write_groups(groups: Mapping[str, xr.Dataset], path: str | os.PathLike) -> None:
    attrs = {"format": FORMAT, "format_version": VERSION, "written_by": __version__}
    size = sum(dataset.nbytes for dataset in groups.values())
    require_memory(size, "Making the file", "Free some memory, such as that of other results.")
    with atomic_write(path) as temporary:
        # HDF5 crashes the interpreter once a write has failed, so it never meets the disk.
        content = io.BytesIO()
        with h5netcdf.File(content, "w") as file:
            file.attrs.update(attrs)
            for name, group in groups.items():
                dataset = for_file(group.assign_attrs(attrs) if name == OWN else group)
                store = xr.backends.H5NetCDFStore(file, group=name, mode="w")
                dataset.dump_to_store(store, encoding=_checksums(dataset))
        temporary.write_bytes(content.getvalue())


def _checksums(dataset: xr.Dataset) -> dict[Any, dict]:
    """They make damage an error at loading, and not a wrong number."""
    numeric = [k for k, x in dataset.items() if x.dtype.kind in "fi" and x.ndim and x.size]
    return {key: {"fletcher32": True} for key in numeric}


def read_groups(path: Path) -> dict[str, xr.Dataset]:
    with path.open("rb") as file:
        is_netcdf4 = file.read(8) == b"\x89HDF\r\n\x1a\n"
    foreign = ValueError(
        f"{path} is not a saved fit. Name a file written by {either('fit.save or by ', '')}"
        "`gpvar-pymc fit`."
    )
    if not is_netcdf4:
        raise foreign
    require_memory(path.stat().st_size, f"The draws in {path}", "Fit again with fewer draws.")
    dates = xr.coders.CFDatetimeCoder(time_unit="us")  # Nanoseconds do not reach before 1678.
    try:
        with xr.open_datatree(
            path, engine="h5netcdf", phony_dims="sort", decode_times=dates
        ) as tree:
            attrs = dict(tree[OWN].attrs) if OWN in tree.children else {}
            if attrs.get("format") == FORMAT and attrs["format_version"] <= VERSION:
                return {k: from_file(node.to_dataset().load()) for k, node in tree.children.items()}
    except (OSError, KeyError, RuntimeError, ValueError) as error:
        raise ValueError(
            f"{path} is cut short or damaged, perhaps by an unfinished copy. Copy or fit it again."
        ) from error
    if attrs.get("format") != FORMAT:
        raise foreign
    raise ValueError(
        f"{path} has format version {attrs['format_version']}, and this gpvar-pymc reads up to "
        f"{VERSION}. Upgrade gpvar-pymc to {attrs.get('written_by')} or later."
    )
