"""The shots that every later version must decode, and what they decode to.

`golden_files.py` adds those that are missing. NAME.json has the list of actors, and NAME.npz each
actor's matrices (a character's for all its bones), cached vertices, curves, box and hiding.
"""

import json
from dataclasses import asdict

import mcz
from tests.core import shots

CASES = {
    "shot_every_kind": lambda _: mcz.encode_shot(shots.every_kind(), max_error=0.002),
    "shot_bricks": lambda _: mcz.encode_shot(shots.bouncing(14, 20), mode="frame"),
    "shot_caches": lambda _: mcz.encode_shot(shots.with_caches(), max_error=0.002),
    "shot_cache_blocks": lambda _: mcz.encode_cache(shots.flag(170, 7, 5), 24, mode="frame"),
}


def decoded_by_mcz(data):
    """A shot's metadata, and its arrays by name."""
    shot = mcz.decode_shot(data)
    plain = ("name", "fps", "first_frame", "up", "unit", "camera")
    facts = {name: getattr(shot, name) for name in plain}
    facts |= {"frames": len(shot), "markers": shot.markers, "actors": []}
    arrays = {}
    for number, actor in enumerate(shot.actors):
        own = {it: getattr(actor, it) for it in ("name", "kind", "parent", "parent_bone", "cuts")}
        curves = actor.motion.curves if actor.motion else actor.curves
        own |= {"camera": actor.camera and asdict(actor.camera), "curves": list(curves)}
        if actor.vertices is not None:
            own |= {it: getattr(actor, it) for it in ("replaced_modifiers", "fingerprint")}
        facts["actors"].append(own | {"corners": actor.points.tolist()})
        parts = {"matrices": actor.motion.matrices() if actor.motion else actor.matrices}
        parts["vertices"] = actor.vertices
        parts |= {"hidden": actor.hidden, "hidden_in_viewport": actor.hidden_in_viewport}
        parts |= {f"curves/{name}": values for name, values in curves.items()}
        arrays |= {f"{number}/{name}": 1.0 * it for name, it in parts.items() if it is not None}
    return json.loads(json.dumps(facts)), arrays
