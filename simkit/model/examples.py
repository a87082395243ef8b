"""The example files that ship with the package."""

from importlib import resources
from pathlib import Path

from simkit.support.errors import InputError
from simkit.support.files import FilePath, write_bytes

_NAMES = ("example.toml", "simulated_river.csv")


def example(folder: FilePath = ".") -> list[Path]:
    """Write a commented scenario and a simulated gauge record into `folder`, and return their paths.

    The folder is made if need be. A file of the same name that has been changed is never overwritten.
    """
    files = {Path(folder, name): (resources.files("simkit") / "data" / name).read_bytes() for name in _NAMES}
    for path, content in files.items():
        if path.is_file() and path.read_bytes() != content:
            raise InputError(f"{path} exists and differs from the example; choose another folder.")
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        reason = "a file has that name" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"Cannot make the folder {folder}: {reason}.") from None
    for path, content in files.items():
        if not path.is_file():
            write_bytes(path, content)
    return list(files)
