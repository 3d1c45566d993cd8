"""The type aliases of our signatures. Docstrings give shapes and units."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from numpy.typing import NDArray

    Array = NDArray[Any]
else:
    Array = Any  # So that `chirpmark --help` and planning need not import numpy.

Interval = tuple[float, float]
