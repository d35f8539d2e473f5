"""Shots through the C library's public header, with results named as in the Python package."""

import ctypes as c
import weakref
from dataclasses import asdict
from functools import partial

import numpy as np

import mcz
from mcz.model.optics import PROJECTIONS, SENSOR_FITS
from mcz.model.shot import KINDS, box_corners
from tests.player import c_api
from tests.player.c_decoder import Handle, checked


class Shot(Handle):
    def __init__(self, data, library=None, **options):
        super().__init__(None, library, options)
        self.data, library = data, self.library
        checked(library.mcz_shot_open(data, len(data), self.options, self.handle))
        self.close = weakref.finalize(self, library.mcz_shot_close, self.handle)
        self.header = library.mcz_shot_info(self.handle).contents
        self.actors = self.header.actors[: self.header.actor_count]
        self.names = [actor.name.decode() for actor in self.actors]

    def name_of(self, index):
        return self.names[index] if index >= 0 else ""

    def decode(self, name):
        """The file of the actor's member."""
        member = c.c_void_p()
        checked(self.library.mcz_shot_decode(self.handle, self.names.index(name), member))
        return member

    def state(self, name, seconds, out=None):
        state, index = c_api.ActorState(), self.names.index(name)
        checked(self.library.mcz_shot_sample(self.handle, index, seconds, state, out))
        return state

    def sample(self, name, seconds):
        """Its matrix or those of its bones, its curves by name, and whether it is hidden."""
        actor, member = self.actors[self.names.index(name)], self.decode(name)
        if KINDS[actor.kind] == "character":
            header = self.library.mcz_file_header(member).contents
            take = self.library.mcz_file_take(member, 0).contents
            pose = self.frames(header, take, 0, 1, partial(self._write, name, seconds))
            matrices, curves = pose.matrices[0], {k: v[0] for k, v in pose.curves.items()}
            state = self.state(name, seconds)
        else:
            values = np.empty(actor.curve_count)
            state = self.state(name, seconds, c_api.Arrays(curves=values.ctypes.data, doubles=True))
            matrices = np.reshape(state.matrix, (3, 4))
            names = map(bytes.decode, actor.curve_names[: actor.curve_count])
            curves = dict(zip(names, values, strict=True))
        last_row = np.broadcast_to([0, 0, 0, 1], (*matrices.shape[:-2], 1, 4))
        return np.concatenate([matrices, last_row], axis=-2), curves, state.hidden

    def _write(self, name, seconds, out):
        self.state(name, seconds, out)
        return c_api.Status.OK

    def vertices(self, name, first, count):
        index = self.names.index(name)
        cache = self.actors[index].cache
        found = np.empty((count, cache[0].vertex_count if cache else 1, 3), np.float32)
        checked(self.library.mcz_shot_vertices(self.handle, index, first, count, found.ctypes.data))
        return found

    def camera(self, seconds):
        return self.name_of(self.library.mcz_shot_camera(self.handle, seconds))


def decoded_by_c(data, library=None):
    """As `golden_shots.decoded_by_mcz`."""
    shot = Shot(data, library)
    header, frames = shot.header, np.arange(shot.header.frame_count)
    facts = {"name": header.name.decode(), "fps": header.fps, "first_frame": header.first_frame}
    facts["unit"] = header.unit
    facts |= {"up": "XYZ"[header.up], "camera": shot.name_of(header.camera), "frames": len(frames)}
    markers = header.markers[: header.marker_count]
    facts["markers"] = [[it.name.decode(), it.frame, shot.name_of(it.camera)] for it in markers]
    facts["actors"], arrays = [], {}
    for number, (name, actor) in enumerate(zip(shot.names, shot.actors, strict=True)):
        samples = [shot.sample(name, frame / header.fps) for frame in frames]
        matrices, curves, hidden = zip(*samples, strict=True)
        facts["actors"].append(_described(shot, actor) | {"curves": list(curves[0])})
        parts = {f"curves/{curve}": [each[curve] for each in curves] for curve in curves[0]}
        if actor.member >= 0:
            parts["matrices"] = matrices
        if actor.cache:
            parts["vertices"] = shot.vertices(name, 0, len(frames))
        if actor.hidden.frames:
            parts["hidden"] = hidden
        if (changes := actor.hidden_in_viewport).frames:
            passed = np.searchsorted(changes.frames[: changes.count], frames, "right")
            parts["hidden_in_viewport"] = passed % 2
        arrays |= {f"{number}/{part}": np.array(values, float) for part, values in parts.items()}
    return facts, arrays


def _described(shot, actor):
    facts = {"name": actor.name.decode(), "kind": KINDS[actor.kind], "camera": None, "corners": []}
    facts |= {"parent": shot.name_of(actor.parent), "parent_bone": actor.parent_bone.decode()}
    if actor.cache:
        facts |= {it: getattr(actor.cache[0], it) for it in ("replaced_modifiers", "fingerprint")}
    if actor.box:
        facts["corners"] = box_corners(actor.box[:3], actor.box[3:6]).tolist()
    if actor.camera:
        own = actor.camera.contents
        kinds = PROJECTIONS[own.projection], SENSOR_FITS[own.sensor_fit]
        facts["camera"] = asdict(mcz.Camera(*kinds, own.sensor[:], own.clipping[:], own.picture[:]))
    return facts | {"cuts": actor.cuts.frames[: actor.cuts.count]}
