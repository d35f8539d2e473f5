"""A program written against a release keeps working. Add to this table, but never take from it."""

import inspect

import pytest

import mcz

RELEASED = {
    "encode": "motion settings * fields",
    "encode_steps": "motion settings",
    "decode": "source * take frames basis",
    "decode_all": "source * basis salvage",
    "info": "source",
    "measure": "original decoded * shell points",
    "read": "path * unit fps skeleton take basis",
    "write": "path motion",
    "write_bytes": "path data",
    "write_report": "folder original decoded * shell points",
    "parse_length": "text",
    "error_colours": "errors top",
    "train": "motions * content profile sparsity start iterations",
    "train_steps": "motions * content profile sparsity start iterations",
    "decompose": "skeleton matrices * guesses fps first_frame name curves",
    "decompose_steps": "skeleton matrices * guesses",
    "compress_batch": "inputs output settings * executor force progress unit fps skeleton "
    "converter",
    "Settings": "* content mode clip_length max_error mean_error ratio profile basis "
    "external_basis shell joint_errors curve_error curve_errors points",
    "Skeleton": "names parents * offsets orientations tails inherits_scale placement unit up "
    "joints_at_tails",
    "Motion.from_positions": "positions fps * names parents unit up first_frame name curves",
    "Motion.from_pose": "skeleton rotations translations scales * fps first_frame name curves "
    "travels",
    "encode_shot": "shot * fields",
    "decode_shot": "source * actors frames",
    "encode_cache": "vertices fps * name fields",
    "decode_cache": "source * actor frames",
    "reduce_gltf": "path * character unit cuts fields",
    "shot_info": "source",
    "Shot": "actors fps * first_frame name up unit camera markers",
    "Actor": "name kind * motion matrices curves camera parent parent_bone points shapes hidden "
    "hidden_in_viewport cuts vertices replaced_modifiers fingerprint",
    "Camera": "projection sensor_fit sensor clipping picture",
    "Basis.load": "path",
    "Basis.save": "self path",
    "Compressed": "data figures warnings",
    "StreamEncoder": "template settings * key_interval run fields",
    "StreamEncoder.push": "self frames",
    "StreamDecoder": "* basis",
    "StreamDecoder.push": "self packet",
    "StreamDecoder.feed": "self data",
}
OTHERS = {"BatchReport", "FileInfo", "FileResult", "MczError", "MczWarning", "TakeInfo", "cli"}


@pytest.mark.parametrize(("name", "arguments"), RELEASED.items(), ids=list(RELEASED))
def test_released_arguments_keep_their_names_and_places(name, arguments):
    found = mcz
    for part in name.split("."):
        found = getattr(found, part)
    parameters = list(inspect.signature(found).parameters)
    ordered, _, named = arguments.partition("*")
    assert parameters[: len(ordered.split())] == ordered.split()
    assert set(named.split()) <= set(parameters)


def test_no_name_becomes_public_by_accident():
    assert set(mcz.__all__) == {name.split(".")[0] for name in RELEASED} | OTHERS
