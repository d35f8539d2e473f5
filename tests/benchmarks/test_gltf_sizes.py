from pathlib import Path

from benchmarks.sections.gltf_sizes import RECIPE, Row, summary
from benchmarks.targets import Targets


def test_a_page_pays_for_both_decoders_and_a_larger_file_misses_the_target():
    rows = [Row("a.glb", 900, 100, 50, 0.01, 0.001), Row("b.glb", 900, 100, 200, 0.01, 0.001)]
    targets = Targets()
    lines = summary(rows, "1", their_decoder=100, our_decoder=50, targets=targets).splitlines()
    assert lines[2] == "| a.glb | 900 | 100 | 50 | 0.500 | 1.00 | 10.0 / 1.00 |"
    assert "| 2.00 | 1.75 |" in lines[3]
    assert "| **1.00** | **1.32** |" in lines[4]
    assert [row[1:] for row in targets.rows] == [
        ["2.00", "at most 1", "**missed**"],
        ["1.00", "at most 0.85", "**missed**"],
    ]


def test_the_recipe_that_is_measured_is_the_one_in_the_docs():
    for page in ("README.md", "docs/gltf.md"):
        text = (Path(__file__).parents[2] / page).read_text(encoding="utf-8")
        assert f"-cc {' '.join(RECIPE)}\n" in text
