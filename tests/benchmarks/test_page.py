import re

import pytest

from benchmarks.__main__ import DOCS, main
from benchmarks.page import BenchmarkError, Pages, figure, table
from benchmarks.targets import Targets

TEXT = """Before.
<!-- begin one -->
old
<!-- end one -->
Between.
<!-- begin one-more -->
kept
<!-- end one-more -->
"""


@pytest.fixture
def page(tmp_path):
    (tmp_path / "page.md").write_text(TEXT)
    (tmp_path / "other.md").write_text("No blocks.\n")
    return Pages(tmp_path)


def test_only_the_named_block_changes(page, tmp_path):
    for _ in range(2):
        page.rewrite({"one": r"new \1"})
        assert (tmp_path / "page.md").read_text() == TEXT.replace("old", "\nnew \\1\n")


def test_a_block_without_markers_leaves_the_page_alone(page, tmp_path):
    with pytest.raises(BenchmarkError, match="begin two"):
        page.rewrite({"one": "new", "two": "new"})
    assert (tmp_path / "page.md").read_text() == TEXT


def test_a_table_fills_short_rows():
    assert table(["a", "b"], [["x"]]) == "| a | b |\n| --- | --: |\n| x |  |"


@pytest.mark.parametrize(
    ("value", "text"), [(1234.5, "1,234"), (99.96, "100"), (9.996, "10.0"), (0.01234, "0.0123")]
)
def test_figures_have_three_digits(value, text):
    assert figure(value) == text


def test_a_near_miss_is_a_miss():
    targets = Targets()
    for value in (1.999, 2):
        targets.at_least("Gain", value, 2)
    for value in (6.001, 6):
        targets.at_most("Cost", value, 6)
    assert str(targets).splitlines()[2:] == [
        "| Gain | 2.00 | at least 2 | **missed** |",
        "| Gain | 2.00 | at least 2 | met |",
        "| Cost | 6.00 | at most 6 | **missed** |",
        "| Cost | 6.00 | at most 6 | met |",
    ]


def test_an_incomplete_data_folder_is_named(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("os.environ", {})
    assert main([str(tmp_path)]) == 1
    assert "lacks positions, poses" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["performance.md", "paper.md"])
def test_the_real_pages_are_filled_and_have_their_pictures(name):
    text = (DOCS / name).read_text(encoding="utf-8")
    blocks = re.findall(r"<!-- begin (\S+) -->(.*?)<!-- end \1 -->", text, re.DOTALL)
    assert len(blocks) == text.count("<!-- begin") > 0
    assert [block for block, content in blocks if not content.strip() or "Not run" in content] == []
    assert all((DOCS / path).is_file() for path in re.findall(r"!\[.*\]\((.*)\)", text))
