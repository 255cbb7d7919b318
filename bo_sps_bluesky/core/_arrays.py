"""Names for arrays in annotations."""

from typing import Any

from numpy.typing import NDArray

# NumPy's stubs lose track of narrower types in arithmetic.
Array = NDArray[Any]
"""An array of real numbers."""
Complex = NDArray[Any]
"""An array of complex numbers."""
