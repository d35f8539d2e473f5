"""Removing accessors and buffer views that are no longer needed, with their bytes."""

from bisect import bisect_right
from collections.abc import Collection, Iterable, Iterator
from itertools import accumulate

import numpy as np

from .accessors import FLOAT, element_size, views_of
from .document import DRACO, INSTANCING, MESHOPT, Gltf, Json, meshopt_of
from .meshopt.attributes import decode_attributes, encode_attributes
from .saving import byte_ranges

# The starts of the names of extensions whose references to accessors and views are all known here.
_UNDERSTOOD = (
    *("KHR_materials_", "KHR_texture_", "EXT_texture_", "KHR_lights_", "KHR_xmp"),
    *("KHR_mesh_quantization", "KHR_animation_pointer", "KHR_node_visibility", "MCZ_"),
    *(DRACO, INSTANCING, *MESHOPT),
)
_Reference = tuple[Json, str]
"""An object, and its property that holds an index."""
_Span = tuple[int, int]


def prune(gltf: Gltf, accessors: Iterable[int], views: Iterable[int] = ()) -> None:
    """Removes `accessors`, their buffer views and `views`, except those that are still in use.

    An unknown extension may refer to any index. So if the file has one, the removed items are
    replaced by placeholders and nothing is renumbered.
    """
    dead = set(accessors) - {owner[key] for owner, key in _accessor_references(gltf)}
    gone = [gltf.item("accessors", index) for index in dead]
    kept = [item for index, item in enumerate(gltf.all("accessors")) if index not in dead]
    whole_views = list(_view_references(gltf))
    live_parts = [part for accessor in kept for part in views_of(accessor)]
    used = {owner["bufferView"] for owner in whole_views + live_parts}
    touched = {part["bufferView"] for accessor in gone for part in views_of(accessor)}
    dead_views = {*views, *touched} - used
    # A view may hold both keys and, say, bind matrices. Then only the keys are cut from it.
    opaque = {owner["bufferView"] for owner in whole_views}
    opaque |= {p["bufferView"] for a in kept if not _is_plain(a) for p in views_of(a)}
    shared = {
        index
        for index in touched & used - opaque
        if not {"byteStride", "extensions"} & gltf.item("bufferViews", index).keys()
    }
    compressed = [i for i, view in enumerate(gltf.all("bufferViews")) if meshopt_of(view)]
    replaced = [
        old
        for index in compressed
        if index in touched & used - opaque
        and (old := _cut_elements(gltf, index, [a for a in kept if a.get("bufferView") == index]))
    ]
    tenants = [accessor for accessor in kept if accessor.get("bufferView") in shared]
    _cut_bytes(gltf, dead_views | shared, replaced, tenants)
    if compressed and dead_views.issuperset(compressed):
        for key in ("extensionsUsed", "extensionsRequired"):
            gltf.json[key] = [name for name in gltf.json.get(key, ()) if name not in MESHOPT]
    renumber = all(name.startswith(_UNDERSTOOD) for name in gltf.json.get("extensionsUsed", ()))
    filler = {"componentType": FLOAT, "count": 1, "type": "SCALAR"}
    _remove(gltf, "accessors", dead, _accessor_references(gltf), None if renumber else filler)
    holder = next((index for index, data in enumerate(gltf.buffers) if data is not None), 0)
    filler = {"buffer": holder, "byteLength": 1}
    references = [(owner, "bufferView") for owner in whole_views + live_parts]
    _remove(gltf, "bufferViews", dead_views, references, None if renumber else filler)
    gltf.decompressed.clear()


def _is_plain(accessor: Json) -> bool:
    """Whether its bytes are just its elements in a row. Small matrices have padding."""
    return "sparse" not in accessor and accessor["type"] not in ("MAT2", "MAT3")


def _primitives(gltf: Gltf) -> list[Json]:
    return [primitive for mesh in gltf.all("meshes") for primitive in mesh["primitives"]]


def _accessor_references(gltf: Gltf) -> Iterator[_Reference]:
    tables = [node.get("extensions", {}).get(INSTANCING, {}) for node in gltf.all("nodes")]
    tables = [table.get("attributes", {}) for table in tables]
    for primitive in _primitives(gltf):
        tables += [primitive.get("attributes", {}), *primitive.get("targets", ())]
    yield from ((table, key) for table in tables for key in table)
    samplers = [sampler for item in gltf.all("animations") for sampler in item["samplers"]]
    packed = gltf.json.get("extensions", {}).get("MCZ_animation", {}).get("animations", ())
    for owner in (*_primitives(gltf), *gltf.all("skins"), *samplers, *packed):
        keys = owner.keys() & {"indices", "inverseBindMatrices", "input", "output"}
        yield from ((owner, key) for key in keys)


def _view_references(gltf: Gltf) -> Iterator[Json]:
    """Every object other than an accessor that names a "bufferView": images and extensions."""
    waiting: list[object] = [value for key, value in gltf.json.items() if key != "accessors"]
    while waiting:
        value = waiting.pop()
        if isinstance(value, list):
            waiting += value
        elif isinstance(value, dict):
            waiting += [inner for key, inner in value.items() if key != "extras"]
            if type(value.get("bufferView")) is int:
                yield value


def _remove(
    gltf: Gltf, kind: str, dead: set[int], references: Iterable[_Reference], filler: Json | None
) -> None:
    """Removes the `dead` items and renumbers `references`, or replaces the items by `filler`."""
    items = gltf.all(kind)
    alive = [index for index in range(len(items)) if index not in dead]
    if filler:
        count = max(alive, default=-1) + 1
        gltf.json[kind] = [dict(filler) if i in dead else items[i] for i in range(count)]
        return
    numbers = {old: new for new, old in enumerate(alive)}
    for owner, key in references:
        gltf.item(kind, owner[key])
        owner[key] = numbers[owner[key]]
    gltf.json[kind] = [items[index] for index in alive]


def _span(part: Json) -> _Span:
    return part.get("byteOffset", 0), part.get("byteOffset", 0) + part["byteLength"]


def _cut_elements(gltf: Gltf, index: int, tenants: Collection[Json]) -> Json | None:
    """Compresses a meshopt view again with only the elements of the accessors `tenants`.

    gltfpack puts the keys of all animations into a few views, and some animations may stay
    unpacked. Their elements are copied without applying the view's filter, so their values do not
    change. Returns the byte range of the old stream, or None if the view stays as it is.
    """
    view = gltf.item("bufferViews", index)
    layout, fallback = meshopt_of(view), gltf.item("buffers", view["buffer"])
    has_fallback = "uri" in fallback or gltf.buffers[view["buffer"]] is not None
    if not layout or layout["mode"] != "ATTRIBUTES" or has_fallback:
        return None
    gltf.view_bytes(index)  # This refuses a stream that is damaged or too large.
    stride, needed = layout["byteStride"], np.zeros(layout["count"], np.bool_)
    for accessor in tenants:
        start, size = accessor.get("byteOffset", 0), element_size(accessor)
        stop = start + (accessor["count"] - 1) * view.get("byteStride", size) + size
        if not 0 <= start < stop <= view["byteLength"]:
            raise gltf.invalid(f"an accessor reaches outside bufferViews[{index}]")
        needed[start // stride : -(-stop // stride)] = True
    elements = decode_attributes(gltf.bytes_at(layout, index), len(needed), stride)[needed]
    if len(stream := encode_attributes(elements)) >= layout["byteLength"]:
        return None
    cut = np.cumsum(~needed, dtype=np.int64) * stride
    for accessor in tenants:
        start = accessor.get("byteOffset", 0)
        _set_offset(accessor, start - int(cut[start // stride]))
    old, view["byteLength"] = dict(layout), elements.size
    layout |= gltf.add_bytes(stream) | {"count": len(elements)}
    return old


def _cut_bytes(gltf: Gltf, free: set[int], streams: list[Json], tenants: Collection[Json]) -> None:
    """Cuts the views `free` and the byte ranges `streams` out of the buffers.

    The bytes of the accessors `tenants` stay, even if they lie in one of those views.
    """
    views = gltf.all("bufferViews")
    free_views = [views[index] for index in free]
    freed = set(map(id, [*free_views, *map(meshopt_of, free_views), *streams]))
    for index, data in enumerate(gltf.buffers):
        if data is None:
            continue
        parts = [part for part in byte_ranges(gltf) + streams if part["buffer"] == index]
        inside = [item for item in tenants if views[item["bufferView"]]["buffer"] == index]
        starts = [_span(views[a["bufferView"]])[0] + a.get("byteOffset", 0) for a in inside]
        needed = [_span(part) for part in parts if id(part) not in freed]
        needed += [
            (s, s + a["count"] * element_size(a)) for s, a in zip(starts, inside, strict=True)
        ]
        cuts = _Cuts([_span(part) for part in parts if id(part) in freed], needed)
        for start, accessor in zip(starts, inside, strict=True):
            view_start = _span(views[accessor["bufferView"]])[0]
            _set_offset(accessor, cuts.moved(start) - cuts.moved(view_start))
        for part in parts:
            start, stop = map(cuts.moved, _span(part))
            _set_offset(part, start)
            part["byteLength"] = stop - start
        gltf.buffers[index] = cuts.applied(data)


def _set_offset(part: Json, offset: int) -> None:
    if offset or "byteOffset" in part:
        part["byteOffset"] = offset


class _Cuts:
    """The byte ranges to cut from a buffer: those that are `free` and not `needed`.

    Only whole words of four bytes are cut, so that the rest stays aligned.
    """

    def __init__(self, free: list[_Span], needed: list[_Span]) -> None:
        # Going through the ends of all spans, count how many of either kind are open.
        ends = [(at, 0, turn) for span in free for at, turn in zip(span, (1, -1), strict=True)]
        ends += [(at, turn, 0) for span in needed for at, turn in zip(span, (1, -1), strict=True)]
        spans: list[_Span] = []
        last = open_needed = open_free = 0
        for at, needs, frees in sorted(ends):
            if open_free and not open_needed and at > last:
                start = spans.pop()[0] if spans and spans[-1][1] == last else last
                spans.append((start, at))
            last, open_needed, open_free = at, open_needed + needs, open_free + frees
        words = [(start + -start % 4, stop - stop % 4) for start, stop in spans]
        self._spans = [(0, 0), *((start, stop) for start, stop in words if start < stop)]
        self._starts = [start for start, _ in self._spans]
        self._before = [0, *accumulate(stop - start for start, stop in self._spans)]

    def moved(self, place: int) -> int:
        """Where the byte at `place` is after the cuts."""
        index = max(bisect_right(self._starts, place) - 1, 0)
        start, stop = self._spans[index]
        return place - self._before[index] - (min(place, stop) - start)

    def applied(self, data: bytearray) -> bytearray:
        stops = [*self._starts[1:], len(data)]
        pieces = (data[span[1] : stop] for span, stop in zip(self._spans, stops, strict=True))
        return bytearray().join(pieces)
