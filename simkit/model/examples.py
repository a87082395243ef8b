"""The example files that ship with the package."""

from importlib import resources
from pathlib import Path

from simkit.support.errors import InputError
from simkit.support.files import FilePath, atomic_path

_NAMES = ("example.toml", "simulated_river.csv")


def example(folder: FilePath = ".") -> list[Path]:
    """Write a commented scenario and a simulated gauge record into `folder`, and return their paths.

    A file of the same name that has been changed is never overwritten.
    """
    files = {Path(folder, name): (resources.files("simkit") / "data" / name).read_bytes() for name in _NAMES}
    for path, content in files.items():
        if path.is_file() and path.read_bytes() != content:
            raise InputError(f"{path} exists and differs from the example; choose another folder.")
    for path, content in files.items():
        with atomic_path(path) as temporary:
            temporary.write_bytes(content)
    return list(files)
