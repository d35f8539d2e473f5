from pathlib import PurePosixPath, PureWindowsPath

from hypothesis import given, settings
from hypothesis import strategies as st

from mcz.files.names import file_stems


def test_ordinary_names_are_kept_and_others_made_harmless():
    names = ["Walk.001", "走る", "Rig|Run", "walk.001", "../x", "C:\\x", "", "con", "-rf"]
    stems = ["Walk.001", "走る", "Rig_Run", "walk.001-2", "__x", "C__x", "take", "_con", "rf"]
    assert file_stems(names) == stems


@settings(derandomize=True, database=None, deadline=None)
@given(st.lists(st.text(max_size=300) | st.text("./\\: aA-2", max_size=5)))
def test_any_name_gives_one_distinct_part_of_a_path(names):
    stems = file_stems(names)
    assert len({stem.casefold() for stem in stems}) == len(names)
    for stem in stems:
        assert PurePosixPath(stem).parts == PureWindowsPath(stem).parts == (stem,)
        assert stem.strip(". ") == stem
        assert len(stem.encode()) < 200
