"""Naming what a C3D file holds beside its markers and events, since an .mcz does not carry it."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..arrays import Floats
from ..notes import warn
from .c3d_events import Event
from .c3d_parameters import Parameters
from .conventions import listed

# The parameters that are carried, that belong to a loss which is named in other words, or that only
# describe the file's layout, its display or its writer. Any other is named.
_ACCOUNTED_FOR = {
    "POINT": "FRAMES LONG_FRAMES ORIGINAL_LAST_FRAME DATA_START SCALE RATE UNITS LABELS "
    "DESCRIPTIONS X_SCREEN Y_SCREEN TYPE_GROUPS",
    "TRIAL": "ACTUAL_START_FIELD ACTUAL_END_FIELD CAMERA_RATE VIDEO_RATE_DIVIDER X_DIRECTION "
    "Y_DIRECTION Z_DIRECTION",
    "ANALOG": "BITS DESCRIPTIONS FORMAT GAIN GEN_SCALE LABELS OFFSET RATE SCALE UNITS",
    "FORCE_PLATFORM": "CAL_MATRIX CHANNEL CORNERS ORIGIN TYPE ZERO",
    "ROTATION": "DATA_START DESCRIPTIONS LABELS RATE RATIO",
    "EVENT": "CONTEXTS LABELS TIMES DESCRIPTIONS SUBJECTS ICON_IDS",
    "EVENT_CONTEXT": "LABELS DESCRIPTIONS ICON_IDS COLOURS",
    "MANUFACTURER": "COMPANY SOFTWARE VERSION VERSION_LABEL MODEL_VERSION",
    "EZC3D": "VERSION BINDING CONTACT",
}
_MODEL_OUTPUTS = ("ANGLE", "FORCE", "MOMENT", "POWER", "SCALAR", "REACTION")
_MOST_NAMED = 10  # Parameters of one group.
_ON_A_FRAME = 0.05  # In frames. Times are float32, and often rounded to milliseconds.


def warn_of_losses(
    parameters: Parameters,
    analogues: int,
    quality: Floats,
    events: Sequence[Event],
    rate: float,
    label: str,
) -> None:
    """`analogues` counts a frame's samples. `quality` (frames, markers) is each fourth word."""
    if losses := [
        *_signals(parameters, analogues),
        *_notes(parameters, quality, events, rate),
        *_unread(parameters),
    ]:
        warn(
            f"{label} has data that an .mcz does not carry: {'; '.join(losses)}. Keep the source "
            "if you need that."
        )


def warn_of_model_outputs(
    parameters: Parameters, names: Sequence[str], unit: float, label: str
) -> None:
    """Warns of the points that are no lengths. `unit` is the metres that 1 was read as."""
    found, bounds = [], []
    for kind in _MODEL_OUTPUTS:
        members = set(parameters.texts(f"POINT:{kind}S")) - {""}
        if own := [name for name in names if name in members]:
            found += own
            own_unit = "".join(parameters.texts(f"POINT:{kind}_UNITS")[:1])
            bounds.append(f"{0.001 / unit:.3g} {own_unit}".strip() + f" in {kind.lower()}s")
    if found:
        warn(
            f"{label} stores angles, forces or the like as points: {listed(found)}. They are "
            "treated as lengths and come back as plain markers, so a max error of 1 mm allows "
            f"{', '.join(bounds)}. For less, give a smaller one (--max-error), or keep the source."
        )


def _signals(parameters: Parameters, analogues: int) -> Iterator[str]:
    if plates := int(parameters.number("FORCE_PLATFORM:USED")):
        yield f"{plates:,} force plate" + "s" * (plates > 1)
    if analogues:
        count = max(0, int(parameters.number("ANALOG:USED")))
        names = list(filter(None, parameters.texts("ANALOG:LABELS")[:count]))
        channels = (
            f"{count:,} analogue channel" + "s" * (count > 1) if count else "analogue samples"
        )
        yield f"{channels} ({listed(names)})" if names else channels
    if parameters.number("ROTATION:USED"):
        yield "the rotations of segments"


def _notes(
    parameters: Parameters, quality: Floats, events: Sequence[Event], rate: float
) -> Iterator[str]:
    seen = quality[quality >= 0]
    if seen.size and np.ptp(seen):
        yield "the markers' residuals and cameras"
    if set(parameters.texts("POINT:DESCRIPTIONS")) - {"", *parameters.texts("POINT:LABELS")}:
        yield "the markers' descriptions"
    if events and any(parameters.texts("EVENT:DESCRIPTIONS") + parameters.texts("EVENT:SUBJECTS")):
        yield "the events' descriptions and subjects"
    if any(abs(it.seconds * rate - round(it.seconds * rate)) > _ON_A_FRAME for it in events):
        yield "the times of events between frames, which move to the nearest frame"
    changed = [it.marker(rate).name for it in events if not it.keeps_context()]
    if changed:
        yield f"which part is the context and which the label in the events {listed(changed)}"


def _unread(parameters: Parameters) -> Iterator[str]:
    filled, groups = parameters.filled(), dict[str, list[str]]()
    for full_name in filled:
        group, _, name = full_name.partition(":")
        # A list goes on in LABELS2, LABELS3 and so on.
        known = name.rstrip("0123456789") in ("USED", *_ACCOUNTED_FOR.get(group, "").split())
        kind = name.removesuffix("_UNITS")
        unit_of_nothing = kind != name and group == "POINT" and f"POINT:{kind}S" not in filled
        if not known and not unit_of_nothing:
            groups.setdefault(group, []).append(name)
    for group, names in sorted(groups.items()):
        yield f"the {group} parameter{'s' * (len(names) > 1)} {listed(names, _MOST_NAMED)}"
