"""Open a user's HDF5 file, and list what is in it."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from chirpmark.errors import InputError

SIGNATURE = b"\x89HDF\r\n\x1a\n"


@contextmanager
def open_hdf5(path: Path) -> Iterator[Any]:
    import h5py

    try:
        with h5py.File(path, locking=False) as file:
            yield file
    except InputError:
        raise
    except (OSError, KeyError, RuntimeError, TypeError, ValueError) as error:
        raise InputError(f"{path} is HDF5 that cannot be read: {error}. Write it again.") from None


def datasets(group: Any) -> dict[str, Any]:
    """All that are in `group` or below it, by their paths from it."""
    names: list[str] = []
    group.visit(names.append)
    return {name: group[name] for name in names if hasattr(group[name], "dtype")}


def text(value: Any) -> str:
    """An attribute or a cell, which older writers store as bytes."""
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
