"""The array types that the package passes around."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Codes = NDArray[np.int8]
Days = NDArray[np.int32]
Rows = NDArray[np.intp]


def vector(name: str, values: ArrayLike, *, size: int | None = None) -> Floats:
    """Read an argument as a one-dimensional float array, or say what is wrong with it."""
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold numbers: {error}") from error
    if array.ndim != 1:
        raise ValueError(f"{name} must be one-dimensional, but its shape is {array.shape}")
    if size is not None and array.size != size:
        raise ValueError(f"{name} has {array.size} values where {size} are needed")
    return array


def finite_vector(name: str, values: ArrayLike, *, size: int | None = None) -> Floats:
    """Read an argument that needs at least one value, and can have none missing."""
    array = vector(name, values, size=size)
    if not (array.size and np.isfinite(array).all()):
        raise ValueError(f"{name} must hold at least one number, and only finite ones")
    return array
