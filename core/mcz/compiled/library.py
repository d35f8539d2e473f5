"""Loading the shared library, and the signatures of its functions."""

import ctypes
from ctypes import c_bool, c_char_p, c_double, c_int, c_int64, c_size_t, c_uint32, c_void_p
from functools import cache
from typing import Any

from numpy.typing import NDArray

from .loading import library_file

_BYTES, _ARRAY = (c_char_p, c_size_t), c_void_p
_SIGNATURES: dict[str, tuple[Any, ...]] = {
    "setup_size": (c_size_t,),
    "fill_setup": (None, c_void_p),
    "open_blocks": (c_int, *_BYTES, c_uint32, *_BYTES, *_BYTES, c_void_p),
    "close_blocks": (None, c_void_p),
    "decode_block": (c_int, c_void_p, c_uint32, *_BYTES),
    "block_has_scales": (c_bool, c_void_p),
    "write_block": (c_int, c_void_p, c_uint32, c_uint32, *[_ARRAY] * 5),
    "code_symbols": (c_int64, _ARRAY, c_size_t, _ARRAY),
    "value_symbols": (c_int64, _ARRAY, c_size_t, _ARRAY, _ARRAY),
    "list_symbols": (c_int64, _ARRAY, c_size_t, c_bool, _ARRAY, _ARRAY, _ARRAY),
    "clip_symbols": (c_int64, c_void_p, _ARRAY, c_uint32, _ARRAY, _ARRAY, c_uint32, *[_ARRAY] * 3),
    "follow_frames": (c_int64, c_void_p, _ARRAY, c_size_t, c_uint32, _ARRAY, _ARRAY),
    "pose_channels": (None, _ARRAY, c_size_t, c_void_p, c_size_t, _ARRAY, _ARRAY),
    "try_frame": (c_int64, *[c_void_p] * 3, c_char_p, *[_ARRAY] * 4),
    "check_poses": (c_int64, *[c_void_p] * 3, _ARRAY, _ARRAY, c_size_t, c_double, c_double, _ARRAY),
}
"""The result, and then the arguments."""
_OUT_OF_MEMORY = -1


@cache
def library() -> ctypes.CDLL:
    loaded = ctypes.CDLL(str(library_file()))
    for name, (result, *arguments) in _SIGNATURES.items():
        function = getattr(loaded, f"mcz_{name}")
        function.restype, function.argtypes = result, arguments
    return loaded


@cache
def setup() -> "ctypes.Array[c_int64]":
    """The `Setup` of core/accelerator/setup.h."""
    memory = (c_int64 * -(-library().mcz_setup_size() // ctypes.sizeof(c_int64)))()
    library().mcz_fill_setup(memory)
    return memory


def address(array: NDArray[Any]) -> int:
    """Where an array in C order starts. The caller keeps it alive for as long as that is used."""
    if array.flags.carray and array.size:  # Three times as quick, but only for a writable array.
        return ctypes.addressof(ctypes.c_char.from_buffer(array.data))
    assert array.flags.c_contiguous
    return array.ctypes.data


def counted(result: int) -> int | None:
    """A function's count, or None if it met a value that is out of range."""
    if result == _OUT_OF_MEMORY:
        raise MemoryError
    return None if result < 0 else result
