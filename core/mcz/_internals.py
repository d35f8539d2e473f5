"""What the Blender extension shares with the core, beyond the public names.

The extension's zip carries its own copy of the core, so all of this may change in any release.
"""

import re
from pathlib import Path
from typing import TYPE_CHECKING

from ._lazy import lazy_getattr

if TYPE_CHECKING:
    from .accelerator import INCLUDED as INCLUDED
    from .accelerator import configure as configure
    from .accelerator import why_unused as why_unused
    from .batch.gltf_files import pack_in_place as pack_in_place
    from .batch.gltf_files import unpacked_glb as unpacked_glb
    from .batch.reduced_files import reduce_in_place as reduce_in_place
    from .cli.options import add_bound_options as add_bound_options
    from .cli.options import add_commands as add_commands
    from .cli.options import add_print_options as add_print_options
    from .cli.options import length as length
    from .decoder.decoding import decode_all_steps as decode_all_steps
    from .decoder.decoding import decode_chosen_steps as decode_chosen_steps
    from .decoder.shots import ShotInfo as ShotInfo
    from .decoder.shots import decode_shot_steps as decode_shot_steps
    from .defaults import DEFAULT_ERROR as DEFAULT_ERROR
    from .defaults import DEFAULT_SHELL as DEFAULT_SHELL
    from .encoder.compiled_self_test import library_works as library_works
    from .encoder.shots.encoding import check_shot_settings as check_shot_settings
    from .encoder.shots.encoding import encode_shot_steps as encode_shot_steps
    from .encoder.skin_bounds import skin_settings as skin_settings
    from .encoder.tightening import Attempt as Attempt
    from .encoder.tightening import tighten_steps as tighten_steps
    from .files.gltf.extension import caches_note as caches_note
    from .files.names import file_stems as file_stems
    from .files.names import folded as folded
    from .files.point_caches import write_pc2_steps as write_pc2_steps
    from .format.chunks import is_shot as is_shot
    from .format.shot import ActorInfo as ActorInfo
    from .keys.bezier import BezierCurve as BezierCurve
    from .keys.bounds import WorldBounds as WorldBounds
    from .keys.fit import DenseCurves as DenseCurves
    from .keys.landmarks import find_steps as find_steps
    from .keys.reduction import Groups as Groups
    from .keys.reduction import Reduction as Reduction
    from .keys.reduction import reduce_alone_steps as reduce_alone_steps
    from .keys.rig import CHANNELS as CHANNELS
    from .keys.rig import LOCATION as LOCATION
    from .keys.rig import ROTATION as ROTATION
    from .keys.rig import SCALE as SCALE
    from .keys.rig import PlainRig as PlainRig
    from .limits import check_cache_size as check_cache_size
    from .limits import check_shot_size as check_shot_size
    from .model.actor_errors import actor_errors as actor_errors
    from .model.actor_errors import cache_errors_steps as cache_errors_steps
    from .model.annotations import CYCLE_MODES as CYCLE_MODES
    from .model.annotations import BendyBone as BendyBone
    from .model.annotations import Cycle as Cycle
    from .model.annotations import Marker as Marker
    from .model.cuts import find_cuts as find_cuts
    from .model.euler import from_quaternions as from_quaternions
    from .model.euler import to_quaternions as to_quaternions
    from .model.kinematics import tail_points as tail_points
    from .model.measure import measure_between as measure_between
    from .model.measure import measure_matrices as measure_matrices
    from .model.motion import world_transforms as world_transforms
    from .model.optics import LENS_CURVES as LENS_CURVES
    from .model.optics import View as View
    from .model.optics import aim_points as aim_points
    from .model.optics import lens_errors as lens_errors
    from .model.optics import view_errors as view_errors
    from .model.optics import view_label as view_label
    from .model.optics import view_limit as view_limit
    from .model.quaternions import conjugate as conjugate
    from .model.quaternions import multiply as multiply
    from .model.shot import ShotMarker as ShotMarker
    from .model.shot import box_corners as box_corners
    from .model.shot import view_of as view_of
    from .model.shot import world_vertices as world_vertices
    from .model.skin import Posed as Posed
    from .model.skin import Skin as Skin
    from .model.skin import worst_vertices as worst_vertices
    from .notes import collected_notes as collected_notes
    from .notes import noting as noting
    from .packer.caches import PlayedMesh as PlayedMesh
    from .packer.caches import PlayedScene as PlayedScene
    from .packer.caches import SourceMesh as SourceMesh
    from .packer.clips import Timeline as Timeline
    from .packer.clips import Timing as Timing
    from .progress import Progress as Progress
    from .progress import Result as Result
    from .progress import finish as finish
    from .progress import portion as portion
    from .report.compressed import measured as measured
    from .report.compressed import measured_figures as measured_figures
    from .report.costs import Costs as Costs
    from .report.costs import estimate_costs as estimate_costs
    from .report.costs import estimate_shot_costs as estimate_shot_costs
    from .report.review import report_actors as report_actors
    from .report.review import report_errors as report_errors
    from .report.shots import shot_figures as shot_figures
    from .report.shots import size_figures as size_figures
    from .report.size_estimate import SAMPLES_AT_ONCE as SAMPLES_AT_ONCE
    from .report.size_estimate import estimate_shot_sizes as estimate_shot_sizes
    from .report.size_estimate import estimate_sizes as estimate_sizes
    from .settings import external_basis as external_basis
    from .settings import target_of as target_of
else:
    # The imports above are the one list of names. The zip always has this file as source.
    _IMPORTS = re.findall(r" from \.([\w.]+) import (\w+)", Path(__file__).read_text("utf-8"))
    __getattr__ = lazy_getattr(globals(), {name: module for module, name in _IMPORTS})
