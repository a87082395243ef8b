"""Solutions as NetCDF files that plain xarray opens."""

import hashlib
import io
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from simkit.model.scenario import Scenario
from simkit.solver.solved import Solved
from simkit.support.arrays import require_memory
from simkit.support.errors import InputError, SimkitError
from simkit.support.files import FilePath, write_bytes
from simkit.support.version import __version__

Loaded = TypeVar("Loaded", bound=Solved)

FORMAT, FORMAT_VERSION = "simkit solution", 1

_STATE = ("discharge", "storage")
_ARRAYS = {
    "discharge": (("discharge",), "m3 s-1", "discharge Q"),
    "storage": (("storage",), "1", "storage S, as a fraction of capacity"),
    "potential": ((*_STATE, "phases_left"), "h", "potential"),
    "observation_potential": (_STATE, "h", "potential on arriving at an observation"),
    "phases": (_STATE, "1", "optimal number of phases to the next observation"),
    "replenishment": (_STATE, "1", "optimal replenishment, as a fraction of capacity"),
}
_ATTRIBUTES = {
    "h": float,
    "h_limit": float,
    "sweeps": int,
    "residual": float,
    "seconds": float,
    "cells": int,
    "scheme": str,
    "method": str,
}


def _checksum(dataset: xr.Dataset) -> str:
    digest = hashlib.sha256(str(dataset.attrs["scenario"]).encode())
    for values in (*(dataset[name].values for name in _ARRAYS), dataset.attrs["h"], dataset.attrs["h_limit"]):
        digest.update(np.ascontiguousarray(values, "<f8").data)
    return digest.hexdigest()


def to_dataset(solution: Solved) -> xr.Dataset:
    variables = {
        name: (dimensions, getattr(solution, name), {"units": units, "long_name": meaning})
        for name, (dimensions, units, meaning) in _ARRAYS.items()
    }
    left = np.arange(1, solution.potential.shape[2] + 1)
    variables["phases_left"] = (("phases_left",), left, {"units": "1", "long_name": "phases left, l"})
    attributes = {"format": FORMAT, "format_version": FORMAT_VERSION, "simkit_version": __version__}
    attributes |= {name: getattr(solution, name) for name in _ATTRIBUTES}
    dataset = xr.Dataset(variables, attrs=attributes | {"scenario": solution.scenario.to_toml()})
    return dataset.assign_attrs(checksum=_checksum(dataset))


def _to_bytes(dataset: xr.Dataset) -> bytes:
    """Built in memory, because HDF5 does not survive a write that fails half way."""
    return bytes(dataset.to_netcdf(engine="h5netcdf"))


def _open(file: FilePath | io.BytesIO) -> xr.Dataset:
    return xr.open_dataset(file, engine="h5netcdf", decode_timedelta=False, phony_dims="sort")


def _require_working_libraries() -> None:
    """Tell a broken installation from a damaged file, by trying the libraries on data known to be sound."""
    try:
        with _open(io.BytesIO(_to_bytes(xr.Dataset({"trial": ("row", [1.0])})))) as dataset:
            dataset.load()
    except Exception as error:
        raise SimkitError(
            f"The installed NetCDF libraries do not work ({type(error).__name__}: {error}). "
            "Try: pip install --upgrade xarray h5netcdf h5py"
        ) from error


def save(solution: Solved, path: FilePath) -> None:
    try:
        content = _to_bytes(to_dataset(solution))
    except Exception:
        _require_working_libraries()
        raise
    write_bytes(path, content)


def load(path: FilePath, kind: type[Loaded]) -> Loaded:
    if not Path(path).is_file():
        raise InputError(f"Cannot read the solution file {path}: there is no such file.")
    try:
        with _open(path) as dataset:
            return kind(**_fields(dataset))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except MemoryError:
        raise
    except (PermissionError, BlockingIOError) as error:
        reason = (
            "permission denied" if isinstance(error, PermissionError) else "another program has locked it"
        )
        raise InputError(f"Cannot read the solution file {path}: {reason}.") from None
    except Exception as error:  # damage surfaces from HDF5 as almost any type
        _require_working_libraries()
        raise InputError(f"{path} is damaged or is not a solution file ({error}).") from None


def _fields(dataset: xr.Dataset) -> dict[str, Any]:
    attributes = dataset.attrs
    if attributes.get("format") != FORMAT:
        raise InputError("This NetCDF file is not a simkit solution.")
    if attributes["format_version"] != FORMAT_VERSION:
        found = attributes["format_version"]
        raise InputError(f"Its format version is {found}; this simkit reads version {FORMAT_VERSION}.")
    require_memory(3 * dataset.nbytes, "This solution", "Solve with fewer cells.")
    if attributes["checksum"] != _checksum(dataset):
        raise InputError("The solution file is damaged: its content does not match its checksum.")
    fields: dict[str, Any] = {name: dataset[name].values for name in _ARRAYS}
    fields |= {name: kind(attributes[name]) for name, kind in _ATTRIBUTES.items()}
    return fields | {"scenario": Scenario.from_toml(attributes["scenario"])}
