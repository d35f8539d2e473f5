from pathlib import Path

from benchmarks.sections.gltf_sizes import RECIPE, Row, summary


def test_a_page_pays_for_both_decoders_and_a_larger_file_is_marked():
    rows = [Row("a.glb", 900, 100, 50, 0.01, 0.001), Row("b.glb", 900, 100, 200, 0.01, 0.001)]
    lines = summary(rows, "1", their_decoder=100, our_decoder=50).splitlines()
    assert lines[2] == "| a.glb | 900 | 100 | 50 | 0.500 | 1.00 | 10.0 / 1.00 |"
    assert "| 2.00 **missed** | 1.75 |" in lines[3]
    assert "| **1.00** **missed** | **1.32** |" in lines[4]


def test_the_recipe_that_is_measured_is_the_one_in_the_docs():
    for page in ("README.md", "docs/gltf.md"):
        text = (Path(__file__).parents[2] / page).read_text(encoding="utf-8")
        assert f"-cc {' '.join(RECIPE)}\n" in text
