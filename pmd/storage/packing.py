"""States as msgpack, with two extension types: arrays, and integers of more than 64 bits."""

import math
import zlib
from typing import IO, Any

import msgpack
import numpy as np

ARRAY, LONG_INTEGER = 1, 2
RAW, DEFLATED = "raw", "zlib"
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
    array = array.astype(array.dtype.newbyteorder("<"), copy=False)
    coding, data = (
        (DEFLATED, zlib.compress(array.tobytes(), 1)) if compress else (RAW, array.tobytes())
    )
    return msgpack.packb([array.dtype.str, array.shape, coding, data])


def _array(type_name: str, shape: list[int], coding: str, data: bytes) -> Any:
    dtype = np.dtype(type_name)
    size_bytes = math.prod(shape) * dtype.itemsize
    if dtype.kind not in "biuf" or not 0 <= size_bytes <= MAX_VALUE_BYTES:
        raise ValueError("an array has an impossible type or size")
    if coding == DEFLATED:
        data = zlib.decompressobj().decompress(data, size_bytes + 1)
    elif coding != RAW:
        raise ValueError("an array has an unknown coding")
    return np.frombuffer(data, dtype).reshape(shape)
