import re

import pytest

from benchmarks.__main__ import PAGE, main
from benchmarks.page import BenchmarkError, Page, at_least, at_most, figure, table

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
    return Page(tmp_path / "page.md")


def test_only_the_named_block_changes(page):
    for _ in range(2):
        page.rewrite({"one": r"new \1"})
        assert page.path.read_text() == TEXT.replace("old", "\nnew \\1\n")


def test_a_block_without_markers_leaves_the_page_alone(page):
    with pytest.raises(BenchmarkError, match="begin two"):
        page.rewrite({"one": "new", "two": "new"})
    assert page.path.read_text() == TEXT


def test_a_table_fills_short_rows():
    assert table(["a", "b"], [["x"]]) == "| a | b |\n| --- | --: |\n| x |  |"


@pytest.mark.parametrize(
    ("value", "text"), [(1234.5, "1,234"), (99.96, "100"), (9.996, "10.0"), (0.01234, "0.0123")]
)
def test_figures_have_three_digits(value, text):
    assert figure(value) == text


def test_a_near_miss_is_a_miss():
    assert (at_least(1.999, 2), at_least(2, 2)) == ("2x **missed**", "2x")
    assert (at_most(6.001, 6), at_most(6, 6)) == ("6x **missed**", "6x")


def test_an_incomplete_data_folder_is_named(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("os.environ", {})
    assert main([str(tmp_path)]) == 1
    assert "lacks positions, poses" in capsys.readouterr().err


def test_the_real_page_is_filled_and_has_its_pictures():
    text = PAGE.read_text(encoding="utf-8")
    blocks = re.findall(r"<!-- begin (\S+) -->(.*?)<!-- end \1 -->", text, re.DOTALL)
    assert len(blocks) == text.count("<!-- begin") > 0
    assert [name for name, content in blocks if not content.strip()] == []
    assert all((PAGE.parent / path).is_file() for path in re.findall(r"!\[.*\]\((.*)\)", text))
