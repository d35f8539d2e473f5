"""All that the encoder settles before it quantises: the header, the basis and the takes."""

from dataclasses import dataclass, replace

from ...decoder.decoding import layers_of
from ...errors import MczError
from ...format import chunks, rest_pose
from ...format.annotations import TakeAnnotations, is_annotated
from ...format.basis import Basis, Layer, find_built_in, layer_for
from ...format.header import BasisChoice, Header
from ...format.rest_pose import Precision
from ...progress import Progress, portion
from ...settings import target_of
from ..learning import fitting
from ..learning.paper_basis import paper_fit
from ..request import Request
from ..source_track import SourceTrack
from .base_pose import find_base_pose
from .relative_header import RelativeHeader
from .take_plan import TakePlan, plan_take, source_tracks, with_smoothness

_BUTTERFLY_BITS = 20  # About what it costs to store one.


@dataclass(frozen=True)
class Plan:
    header: Header
    header_payload: bytes
    takes: list[TakePlan]
    saving: float = 0.0  # The estimated share of bits that learning saves, net of storing it.

    @property
    def opening(self) -> bytes:
        """The signature and the header chunk."""
        return chunks.opening(chunks.MAGIC, self.header.version, chunks.HEADER, self.header_payload)


def basis_choice(request: Request) -> tuple[BasisChoice, Basis | None]:
    """The basis to start from, and the trained one that the settings name, if any."""
    settings, use = request.settings, (request.skeleton, request.content, request.settings.profile)
    if settings.basis in ("hierarchy", "take"):
        return BasisChoice(), None
    if settings.basis in ("auto", "builtin"):
        if (index := find_built_in(*use)) is not None:
            return BasisChoice("builtin", index), None
        if settings.basis == "builtin":
            raise MczError(
                "The only built-in basis is for the 31 joints of CMU's ASF skeleton, and this "
                'skeleton is another. Use the basis "auto".'
            )
        return BasisChoice(), None
    basis = settings.basis if isinstance(settings.basis, Basis) else Basis.load(settings.basis)
    layer = layer_for(basis, *use)
    if settings.external_basis:
        return BasisChoice("external", digest=basis.digest), basis
    return BasisChoice("stored", layer=layer), basis


def header_for(request: Request, choice: BasisChoice) -> tuple[Header, Precision | None]:
    settings, precision = request.settings, None
    if request.content == "pose":
        precision = Precision.for_grid(2.0**request.grid_exponent, request.reach.max())
    skeleton = (
        request.skeleton if request.relative else rest_pose.stored(request.skeleton, precision)
    )
    annotated = is_annotated(skeleton) or any(
        TakeAnnotations.of(motion, skeleton, request.content) != TakeAnnotations()
        for motion in request.motions
    )
    header = (RelativeHeader if request.relative else Header)(
        request.content,
        settings.profile,
        settings.mode,
        settings.clip_length if settings.mode == "clip" else 1,
        *target_of(settings),
        settings.shell,
        skeleton,
        tuple({name: None for motion in request.motions for name in motion.curves}),
        choice,
        version=2 if annotated or request.run else 1,
        run=request.run,
    )
    return header, precision


def make_plan(request: Request, *, learned: bool) -> Progress[Plan]:
    """Plans the file. With `learned`, the spatial basis is fitted to these very takes."""
    choice, basis = basis_choice(request)
    best = request.settings.profile == "best"
    if learned and not best:
        fitted = paper_fit(
            request.motions, sparsity=8, start="dct", iterations=50, most_frames=3_000, precision=9
        )
        choice = BasisChoice("stored", layer=(yield from portion(fitted, 0, 0.2))[0])
    header, precision = header_for(request, replace(choice, learned=learned))
    if request.content == "pose" and len(request.motions) > 1:
        header = replace(header, base_pose=(yield from find_base_pose(request, header)))
    layers = layers_of(header, basis, "The file")
    takes: list[list[SourceTrack]] = []
    for motion in request.motions:
        done = 0.2 * len(takes) / len(request.motions)
        sources = yield from portion(source_tracks(request, header, motion, layers), done, done)
        if best and header.mode == "clip" and not request.live:
            sources = with_smoothness(request, header, sources)
        takes.append(sources)
        yield 0.2 * len(takes) / len(request.motions)
    saving = 0.0
    if learned and best and request.apart:
        for index, sources in enumerate(takes):
            start, end = (0.2 + 0.7 * (index + done) / len(takes) for done in (0, 1))
            yield from portion(_learn(request, header, [sources]), start, end)
    elif learned and best:
        shared, saving = yield from portion(_learn(request, header, takes), 0.2, 0.9)
        header = replace(header, basis=replace(header.basis, shared=shared))
    plans = []
    for body, *curves in takes:
        body = _with_gains_and_lengths(request, header, body) if best else body
        uneven = request.settings.curve_errors or any(each.smoothness for each in curves)
        if best and uneven and not learned:
            curves = [replace(each, track=fitting.balanced(each)) for each in curves]
        plans.append(plan_take(request, header, [body, *curves]))
        yield 0.9 + 0.1 * len(plans) / len(takes)
    return Plan(header, header.pack(request.skeleton, precision), plans, saving)


def _learn(
    request: Request, header: Header, takes: list[list[SourceTrack]]
) -> Progress[tuple[Layer | None, float]]:
    """Gives the tracks of `takes` a learned mixing. Returns the header's part, and `Plan.saving`.

    Several takes share one mixing in the header. So does a stream, whose layout may be replaced.
    A single take stores it in its layout.
    """
    bodies = [sources[0] for sources in takes]
    effort = fitting.FOR_CACHES if request.cache else fitting.USUAL
    fit = yield from fitting.learn(bodies, header.clip_length, effort=effort)
    shared = fit.layer if len(takes) > 1 or request.live else None
    for sources in takes:
        body = sources[0]
        if shared is None:
            sources[0] = body.with_layout(mixing=fit.layer.mixing)
        else:
            layers = (*body.track.layers, shared)
            sources[0] = replace(body, track=replace(body.track, layers=layers))
        if curves := sources[1:]:
            own = yield from portion(fitting.learn(curves, header.clip_length), 1, 1)
            sources[1] = curves[0].with_layout(mixing=own.layer.mixing)
    after = fit.bits[-1] + _BUTTERFLY_BITS * len(fit.layer.mixing.pairs)
    return shared, 1 - (after + 1) / (fit.bits[0] + 1)


def _with_gains_and_lengths(request: Request, header: Header, body: SourceTrack) -> SourceTrack:
    """Adds the take's own channel gains and bone lengths, which a shared basis cannot know."""
    look_ahead = header.basis.learned or header.mode == "clip" or request.live
    own_basis = header.basis.learned and header.basis.shared is None
    uneven = request.content == "pose" or request.settings.joint_errors or body.smoothness
    if uneven and not own_basis:
        body = replace(body, track=fitting.balanced(body if look_ahead else body[0:1]))
    if request.content == "positions" and look_ahead and not request.live:
        body = fitting.with_lengths(body)
    return body
