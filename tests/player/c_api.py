"""player/c/include/mcz.h, as ctypes sees it."""

import ctypes as c
import importlib.util
from enum import IntEnum
from functools import cache
from pathlib import Path

from tests.needs import missing

ROOT = Path(__file__).resolve().parents[2]
_spec = importlib.util.spec_from_file_location(
    "builder", ROOT / "core/accelerator/build_library.py"
)
builder = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(builder)

Status = IntEnum(
    "Status",
    "OK NOT_MCZ TOO_NEW CUT_SHORT BAD_CHECKSUM DAMAGED TOO_LARGE NEEDS_BASIS WRONG_BASIS "
    "NO_MEMORY BAD_ARGUMENT IS_SHOT NOT_A_SHOT NOT_DECODED OTHER_SKELETON",
    start=0,
)
U32, I32, DOUBLE, BOOL, TEXT = c.c_uint32, c.c_int32, c.c_double, c.c_bool, c.c_char_p
ANY, SIZE, TO = c.c_void_p, c.c_size_t, c.POINTER
Allocate, Release = c.CFUNCTYPE(ANY, ANY, SIZE), c.CFUNCTYPE(None, ANY, ANY)


def structure(*groups):
    """From (type, "names with spaces between them") in their order."""
    fields = [(name, kind) for kind, names in groups for name in names.split()]
    return type("Structure", (c.Structure,), {"_fields_": fields})


Options = structure(
    *[(Allocate, "allocate"), (Release, "release"), (ANY, "user"), (SIZE, "memory_limit")],
    *[(TEXT, "basis"), (SIZE, "basis_size"), (BOOL, "salvage")],
)
BendyBone = structure(
    *[(U32, "joint segments switches"), (U32 * 2, "handle_types"), (I32 * 2, "handles")],
    (DOUBLE * 14, "shape"),
)
Skeleton = structure(
    *[(U32, "joint_count"), (TO(TEXT), "names"), (TO(I32), "parents order")],
    *[(TO(DOUBLE), "offsets orientations tails"), (TO(c.c_uint8), "inherits_scale")],
    *[(DOUBLE * 12, "placement"), (DOUBLE, "unit"), (U32, "up"), (BOOL, "joints_at_tails")],
    *[(TO(c.c_uint8), "deforms"), (TO(BendyBone), "bendy_bones"), (U32, "bendy_count")],
    (BOOL, "controls"),
)
Header = structure(
    *[(Skeleton, "skeleton"), (U32, "content version profile mode clip_length target")],
    (DOUBLE, "target_value shell"),
)
Marker = structure((TEXT, "name"), (I32, "frame"), (BOOL, "of_scene"))
Take = structure(
    *[(TEXT, "name"), (DOUBLE, "fps"), (I32, "first_frame"), (U32, "frame_count curve_count")],
    *[(TO(TEXT), "curve_names"), (BOOL, "travels cyclic has_manual_range")],
    *[(DOUBLE * 2, "manual_range"), (TO(Marker), "markers"), (U32, "marker_count")],
)
Arrays = structure((ANY, "rotations translations scales positions curves"), (BOOL, "doubles"))
StreamState = structure(
    *[(TO(Header), "header"), (TO(Take), "take"), (U32, "first count")],
    *[(c.c_uint64, "lost ignored"), (BOOL, "finished"), (U32, "restarts")],
)
Camera = structure(
    (U32, "projection sensor_fit"), (DOUBLE * 2, "sensor clipping"), (U32 * 2, "picture")
)
Cache = structure(
    *[(U32, "vertex_count copy_count"), (TO(U32), "order originals")],
    (U32, "first_member member_count block_frames replaced_modifiers fingerprint"),
)
Frames = structure((TO(U32), "frames"), (U32, "count"))
Actor = structure(
    *[(TEXT, "name"), (U32, "kind"), (TO(Camera), "camera"), (TO(Cache), "cache")],
    *[(U32, "curve_count")],
    *[(TO(TEXT), "curve_names"), (I32, "parent"), (TEXT, "parent_bone"), (TO(DOUBLE), "box")],
    *[(Frames, "hidden hidden_in_viewport cuts"), (I32, "member"), (U32, "joint first_curve")],
    (TO(DOUBLE), "offset"),
)
Member = structure((ANY, "data"), (SIZE, "size"))
ShotMarker = structure((TEXT, "name"), (I32, "frame camera"))
ShotHeader = structure(
    *[
        (TEXT, "name"),
        (DOUBLE, "fps max_error unit"),
        (I32, "first_frame"),
        (U32, "frame_count up"),
    ],
    *[(I32, "camera"), (U32, "actor_count marker_count member_count"), (TO(Actor), "actors")],
    *[(TO(ShotMarker), "markers"), (TO(Member), "members")],
)
ActorState = structure((DOUBLE * 12, "matrix"), (BOOL, "hidden"))

_FUNCTIONS = {
    "message": (TEXT, U32),
    "open": (Status, TEXT, SIZE, TO(Options), TO(ANY)),
    "close": (None, ANY),
    "file_header": (TO(Header), ANY),
    "take_count": (U32, ANY),
    "file_take": (TO(Take), ANY, U32),
    "file_damage": (Status, ANY),
    "decode": (Status, ANY, U32, U32, U32, TO(Arrays)),
    "sample": (Status, ANY, U32, DOUBLE, TO(Arrays)),
    "decode_take": (Status, ANY, U32, TO(ANY)),
    "sample_decoded": (Status, ANY, DOUBLE, TO(Arrays)),
    "free_decoded": (None, ANY),
    "world_matrices": (Status, TO(Skeleton), TO(Arrays), U32, ANY),
    "shot_open": (Status, TEXT, SIZE, TO(Options), TO(ANY)),
    "shot_close": (None, ANY),
    "shot_info": (TO(ShotHeader), ANY),
    "shot_decode": (Status, ANY, U32, TO(ANY)),
    "shot_sample": (Status, ANY, U32, DOUBLE, TO(ActorState), TO(Arrays)),
    "shot_vertices": (Status, ANY, U32, U32, U32, ANY),
    "shot_camera": (I32, ANY, DOUBLE),
    "stream_open": (Status, TO(Options), TO(ANY)),
    "stream_close": (None, ANY),
    "stream_allow_any_skeleton": (None, ANY),
    "stream_info": (TO(StreamState), ANY),
    "stream_push": (Status, ANY, TEXT, SIZE),
    "stream_feed": (Status, ANY, TEXT, SIZE, TO(SIZE)),
    "stream_read": (Status, ANY, TO(Arrays)),
}


def load(path):
    library = c.CDLL(str(path))
    for name, (result, *arguments) in _FUNCTIONS.items():
        function = getattr(library, f"mcz_{name}")
        function.restype, function.argtypes = result, arguments
    return library


@cache
def library():
    """The library that the package uses, which is built first if need be."""
    if not builder.library_path().exists() and not builder.find_compiler():
        missing("Needs a C compiler, or the package ziglang")
    return load(builder.build())
