"""The C library through its public header alone, with results named as in the Python package."""

import ctypes as c
import weakref
from types import SimpleNamespace

import numpy as np

from mcz.model.annotations import HANDLE_TYPES, BendyBone
from tests.player import c_api
from tests.player.c_api import Arrays, Options


class RefusalError(Exception):
    @property
    def status(self):
        return self.args[0]


def checked(status):
    if status:
        raise RefusalError(status)


class CountingAllocator:
    """`options` has the allocator's two fields of mcz_options."""

    def __init__(self):
        self._blocks = {}
        self.options = {
            "allocate": c_api.Allocate(self._allocate),
            "release": c_api.Release(self._release),
        }

    @property
    def held(self):
        return sum(map(len, self._blocks.values()))

    def _allocate(self, user, size):
        block = np.empty(size, np.uint8)
        self._blocks[block.ctypes.data] = block
        return block.ctypes.data

    def _release(self, user, address):
        del self._blocks[address]


def bendy(bone):
    types = [HANDLE_TYPES[kind] for kind in bone.handle_types]
    shape = np.ravel(bone.shape).tolist()
    return BendyBone(bone.segments, types, bone.handles[:], bone.switches, shape)


def described(header):
    joints = header.skeleton
    count = joints.joint_count
    skeleton = SimpleNamespace(
        names=[name.decode() for name in joints.names[:count]],
        parents=joints.parents[:count],
        unit=joints.unit,
        up="XYZ"[joints.up],
        joints_at_tails=joints.joints_at_tails,
        placement=np.reshape([*joints.placement, 0, 0, 0, 1], (4, 4)),
        controls=joints.controls,
        deforms=[bool(each) for each in joints.deforms[:count]]
        if joints.deforms
        else [True] * count,
        bendy={bone.joint: bendy(bone) for bone in joints.bendy_bones[: joints.bendy_count]},
    )
    if joints.offsets:
        skeleton.inherits_scale = joints.inherits_scale[:count]
        for name, width in (("offsets", 3), ("orientations", 4), ("tails", 3)):
            setattr(skeleton, name, np.reshape(getattr(joints, name)[: count * width], (count, -1)))
    return SimpleNamespace(
        skeleton=skeleton,
        version=header.version,
        content=("pose", "positions")[header.content],
        profile=("best", "paper")[header.profile],
        mode=("clip", "frame")[header.mode],
        clip_length=header.clip_length,
        target=("max_error", "mean_error", "ratio")[header.target],
        target_value=header.target_value,
        shell=header.shell,
    )


class Handle:
    """What files and streams share."""

    def __init__(self, basis, library, options):
        self.library, self.handle = library or c_api.library(), c.c_void_p()
        self.options = Options(basis=basis, basis_size=len(basis or b""), **options)

    def frames(self, header, take, first, count, write, kind=np.float64):
        """What `write` puts into arrays for `count` frames."""
        joints = header.skeleton.joint_count
        shapes = {"rotations": (joints, 4), "translations": (joints, 3), "scales": (joints, 3)}
        shapes = {"positions": (joints, 3)} if header.content else shapes
        shapes["curves"] = (take.curve_count,)
        arrays = {name: np.full((count, *shape), 7, kind) for name, shape in shapes.items()}
        out = Arrays(doubles=kind is np.float64, **{k: v.ctypes.data for k, v in arrays.items()})
        checked(write(out))
        names = [name.decode() for name in take.curve_names[: take.curve_count]]
        result = SimpleNamespace(**arrays, name=take.name.decode(), fps=take.fps)
        result.first_frame, result.travels = take.first_frame + first, take.travels
        markers = take.markers[: take.marker_count]
        result.markers = [(each.name.decode(), each.frame, each.of_scene) for each in markers]
        result.cyclic = take.cyclic
        result.manual_range = take.manual_range[:] if take.has_manual_range else None
        result.curves = dict(zip(names, arrays["curves"].T, strict=True))
        if not header.content:
            result.matrices = world = np.empty((count, joints, 3, 4))
            for frame, matrices in enumerate(world):
                address = matrices.ctypes.data
                checked(self.library.mcz_world_matrices(header.skeleton, out, frame, address))
            tails = described(header).skeleton.tails * header.skeleton.joints_at_tails
            result.positions = world[..., 3] + np.einsum("fjik,jk->fji", world[..., :3], tails)
        return result


class File(Handle):
    def __init__(self, data, basis=None, library=None, **options):
        super().__init__(basis, library, options)
        self.data, library = data, self.library
        checked(library.mcz_open(data, len(data), self.options, self.handle))
        self.close = weakref.finalize(self, library.mcz_close, self.handle)
        self.raw_header = library.mcz_file_header(self.handle).contents
        self.header = described(self.raw_header)
        count = library.mcz_take_count(self.handle)
        self.takes = [library.mcz_file_take(self.handle, index).contents for index in range(count)]

    def decode(self, take=0, first=0, count=None, kind=np.float64):
        count = self.takes[take].frame_count - first if count is None else count

        def write(out):
            return self.library.mcz_decode(self.handle, take, first, count, out)

        return self.frames(self.raw_header, self.takes[take], first, count, write, kind)

    def decode_all(self):
        return [self.decode(take) for take in range(len(self.takes))]

    def sample(self, take, seconds, kind=np.float64):
        def write(out):
            return self.library.mcz_sample(self.handle, take, seconds, out)

        return self.frames(self.raw_header, self.takes[take], 0, 1, write, kind)


class Decoded:
    def __init__(self, file, take=0):
        self.file, self.take, self.handle = file, file.takes[take], c.c_void_p()
        checked(file.library.mcz_decode_take(file.handle, take, self.handle))
        self.free = weakref.finalize(self, file.library.mcz_free_decoded, self.handle)

    def sample(self, seconds, kind=np.float64):
        def write(out):
            return self.file.library.mcz_sample_decoded(self.handle, seconds, out)

        return self.file.frames(self.file.raw_header, self.take, 0, 1, write, kind)


class Stream(Handle):
    def __init__(self, basis=None, library=None, any_skeleton=False, **options):
        super().__init__(basis, library, options)
        checked(self.library.mcz_stream_open(self.options, self.handle))
        self.close = weakref.finalize(self, self.library.mcz_stream_close, self.handle)
        if any_skeleton:
            self.library.mcz_stream_allow_any_skeleton(self.handle)
        self.state, self._waiting = self.library.mcz_stream_info(self.handle).contents, b""

    def push(self, packet):
        checked(self.library.mcz_stream_push(self.handle, packet, len(packet)))
        return self._read()

    def feed(self, data):
        self._waiting += data
        parts, used = [], c.c_size_t(1)
        while used.value:
            rest = self._waiting
            checked(self.library.mcz_stream_feed(self.handle, rest, len(rest), used))
            self._waiting = rest[used.value :]
            parts += filter(None, [self._read()])
        return parts

    def _read(self):
        def write(out):
            return self.library.mcz_stream_read(self.handle, out)

        state = self.state
        if not state.count:
            return None
        return self.frames(state.header[0], state.take[0], state.first, state.count, write)
