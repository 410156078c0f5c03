"""The array types that the package passes around, and reading a caller's arguments as them."""

from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Mask = NDArray[np.bool_]
Codes = NDArray[np.int8]
Days = NDArray[np.int32]
Rows = NDArray[np.intp]


_LAST_DAY = 10**9  # Keeps sums of days within 32 bits.


def expect(name: str, value: object, kind: type, called: str | None = None) -> None:
    """Refuse a value of another type."""
    if not isinstance(value, kind):
        called = called or f"of type {kind.__name__}"
        raise TypeError(f"{name} must be {called}, not {type(value).__name__}")


def check_day(day: int, *, earliest: int) -> None:
    """Refuse a day that is not a whole number, or that would turn back time."""
    expect("day", day, Integral, "a whole number, such as date.toordinal()")
    if not earliest <= day <= _LAST_DAY:
        raise ValueError(
            f"day must be from {earliest} to {_LAST_DAY:,}, but it is {day}: "
            "days count from 1, and grow from stage to stage"
        )


def vector(name: str, values: ArrayLike, *, size: int | None = None) -> Floats:
    """Read a one-dimensional float array. A lone number stands for all `size` of its values."""
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold numbers: {error}") from error
    if array.ndim == 0 and values is not None:
        return np.full(1 if size is None else size, array)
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
