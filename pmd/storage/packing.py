"""States as msgpack, with two extension types: arrays, and integers of more than 64 bits."""

import math
import zlib
from typing import IO, Any

import msgpack
import numpy as np

ARRAY, LONG_INTEGER = 1, 2
RAW, DEFLATED, DIFFERENCES = "raw", "zlib", "differences"
LEAST_COMPRESSED_BYTES = 512
_TYPE_NAMES = ("|b1", "|i1", "|u1", *(f"<{kind}{size}" for kind in "iuf" for size in (2, 4, 8)))
MAX_VALUE_BYTES = 1 << 28
# What damaged bytes can raise while they are unpacked.
DAMAGE = (ValueError, TypeError, LookupError, OverflowError, zlib.error, msgpack.UnpackException)


def pack(value: object, compress: bool = False) -> bytes:
    def extension(item: Any) -> Any:
        if isinstance(item, np.ndarray):
            return msgpack.ExtType(ARRAY, _array_bytes(item, compress))
        if isinstance(item, int):
            return msgpack.ExtType(LONG_INTEGER, str(item).encode())
        raise TypeError(f"a {type(item).__name__} cannot be saved")

    packed: bytes = msgpack.packb(value, default=extension)
    return packed


def unpacker(file: IO[bytes]) -> Any:
    """Gives the file's values one by one, and holds no more than one."""
    return msgpack.Unpacker(file, ext_hook=_extension, max_buffer_size=MAX_VALUE_BYTES)


def _extension(code: int, data: bytes) -> Any:
    if code == ARRAY:
        return _array(*msgpack.unpackb(data))
    if code == LONG_INTEGER:
        return int(data)
    raise ValueError(f"extension type {code} is not known")


def _array_bytes(array: Any, compress: bool) -> Any:
    array = np.ascontiguousarray(array, array.dtype.newbyteorder("<"))
    if not compress or array.nbytes < LEAST_COMPRESSED_BYTES:
        coding, data = RAW, array.tobytes()
    elif array.dtype.kind == "f" and array.ndim >= 3:
        coding, data = DIFFERENCES, _differences(array)
    else:
        coding, data = DEFLATED, zlib.compress(array, 1)
    return msgpack.packb([array.dtype.str, array.shape, coding, data])


def _array(type_name: str, shape: list[int], coding: str, data: bytes) -> Any:
    if type_name not in _TYPE_NAMES or not all(type(length) is int for length in shape):
        raise ValueError("an array has an impossible type or shape")
    dtype = np.dtype(type_name)
    size_bytes = math.prod(shape) * dtype.itemsize
    if not 0 <= size_bytes <= MAX_VALUE_BYTES or coding not in (RAW, DEFLATED, DIFFERENCES):
        raise ValueError("an array has an impossible size or coding")
    if coding != RAW:
        data = zlib.decompressobj().decompress(data, size_bytes + 1)
    if coding == DIFFERENCES:
        return _from_differences(data, dtype, shape)
    return np.frombuffer(data, dtype).reshape(shape)


def _differences(table: Any) -> bytes:
    """Exact, and about 60 % of what zlib makes of a value table, which is smooth along the buffer.

    The floats' bits, as integers, are differenced twice along the longest axis. The sign goes to
    the lowest bit, and the bytes are sorted by significance, so that the high ones are mostly 0.
    """
    numbers, axis = table.view(f"<i{table.itemsize}"), table.shape.index(max(table.shape))
    for _ in range(2):
        numbers = np.diff(numbers, axis=axis, prepend=numbers.dtype.type(0))
    numbers = ((numbers << 1) ^ (numbers >> (8 * table.itemsize - 1))).astype(f"<i{table.itemsize}")
    planes = numbers.reshape(-1).view(np.uint8).reshape(-1, table.itemsize).T
    deflater = zlib.compressobj(1, strategy=zlib.Z_RLE)
    return deflater.compress(planes.tobytes()) + deflater.flush()


def _from_differences(data: bytes, dtype: Any, shape: list[int]) -> Any:
    planes = np.frombuffer(data, np.uint8).reshape(dtype.itemsize, -1)
    numbers = np.ascontiguousarray(planes.T).view(f"<u{dtype.itemsize}").reshape(shape)
    numbers = (numbers >> 1) ^ -(numbers & 1)
    for _ in range(2):
        numbers = numbers.cumsum(shape.index(max(shape)), numbers.dtype)
    return numbers.astype(f"<u{dtype.itemsize}", copy=False).view(dtype)
