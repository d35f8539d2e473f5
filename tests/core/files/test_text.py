"""Every text format reads alike however it was saved."""

import codecs
import re
import tracemalloc

import numpy as np
import pytest

import mcz
from tests.core.files.samples import AMC, ASF, BVH, TRC, quietly, saved, strictly

NUMBER = r"-?\d+\.\d+"
SAVINGS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-le"),
    "utf-16 big-endian unmarked": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "blank lines": lambda text: "\n" + text.replace("\n", "\n \t\n\n"),
    "trailing blanks": lambda text: text.replace("\n", " \t\n"),
    "tabs": lambda text: re.sub(r" +(?=[-\d])|(?m:^ +)", "\t", text),
    "no last newline": str.rstrip,
    "ctrl-z": lambda text: text + "\x1a",
    "upper case": str.upper,
    "lower case": str.lower,
    "exponents": lambda text: re.sub(NUMBER, lambda number: f"{float(number[0]):+.5E}", text),
    "fortran": lambda text: re.sub(NUMBER, r"\g<0>D0", text),
    "decimal commas": lambda text: re.sub(NUMBER, lambda number: number[0].replace(".", ","), text),
    "typographic minus": lambda text: re.sub(r"-(?=\d)", "\u2212", text),
}
SAMPLES = {"bvh": BVH, "trc": TRC, "amc": AMC}


def read(folder, suffix, saving):
    saved(folder, "take.asf", saving(ASF))
    path = saved(folder, f"take.{suffix}", saving(SAMPLES[suffix]))
    return mcz.read(path, unit=0.01 if suffix == "bvh" else None)


@pytest.mark.parametrize("suffix", SAMPLES)
@pytest.mark.parametrize("saving", SAVINGS)
def test_a_saving_changes_nothing(tmp_path, suffix, saving):
    clean, take = (strictly(read, tmp_path, suffix, way) for way in (str, SAVINGS[saving]))
    recase = SAVINGS[saving] if "case" in saving else str
    assert take.names[1:] == [recase(name) for name in clean.names[1:]]
    assert (take.fps, take.first_frame, take.parents) == (
        clean.fps,
        clean.first_frame,
        clean.parents,
    )
    np.testing.assert_array_equal(take.positions, clean.positions)


@pytest.mark.parametrize("suffix", SAMPLES)
def test_windows_1252_is_read_and_said(tmp_path, suffix):
    with pytest.warns(mcz.MczWarning, match="read as Windows-1252"):
        take = read(tmp_path, suffix, lambda text: text.encode("cp1252"))
    assert take.names == read(tmp_path, suffix, str).names


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Позвоночник", "cp1251"), ("センター", "cp932"), ("左腕", "cp932"), ("Größe", "cp1252")],
)
def test_other_code_pages_are_told_apart(tmp_path, name, encoding):
    path = saved(tmp_path, "take.bvh", BVH.replace("Hüfte", name).encode(encoding))
    assert quietly(mcz.read, path).names[0] == name


@pytest.mark.parametrize("suffix", SAMPLES)
@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b" \r\n\t\n", "is empty"),
        (bytes(range(256)), "not a text file"),
        (b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
    ],
)
def test_what_is_no_text_is_refused(tmp_path, suffix, content, cause):
    saved(tmp_path, "take.asf", ASF)
    with pytest.raises(mcz.MczError, match=f"take.{suffix} .*{cause}"):
        mcz.read(saved(tmp_path, f"take.{suffix}", content))


@pytest.mark.parametrize("target", ["bvh", "trc", "amc", "asf"])
def test_mangled_text_is_read_or_refused_and_nothing_else(tmp_path, target):
    random = np.random.default_rng(5)
    pieces = [
        "",
        "\n",
        "{",
        "}",
        "0",
        "-1",
        "1e308",
        "1e-320",
        "nan",
        ",",
        '"',
        "\t",
        "9" * 30,
        "²",
    ]
    texts = SAMPLES | {"asf": ASF}
    outcomes = set()
    for _ in range(250):
        words = re.split(r"(\s)", texts[target])
        for place in random.integers(len(words), size=random.integers(1, 3)):
            words[place] = random.choice([random.choice(pieces), random.choice(words)])
        for suffix, text in (texts | {target: "".join(words)}).items():
            saved(tmp_path, f"take.{suffix}", text)
        try:
            strictly(quietly, mcz.read, tmp_path / f"take.{target.replace('asf', 'amc')}")
            outcomes.add("read")
        except mcz.MczError as error:
            assert "take." in str(error)
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}


def test_a_stray_byte_does_not_spoil_the_names_of_a_utf8_file(tmp_path):
    path = saved(tmp_path, "take.trc", TRC.encode().replace(b"walk", b"caf\xe9"))
    with pytest.warns(mcz.MczWarning, match="stray bytes"):
        assert mcz.read(path).names[1] == "Schädel"


@pytest.mark.parametrize("suffix", SAMPLES)
def test_a_huge_line_is_refused_before_it_is_split(tmp_path, suffix):
    saved(tmp_path, "take.asf", ASF)
    path = saved(tmp_path, f"take.{suffix}", SAMPLES[suffix].encode() + b"1.5\t" * 5_000_000)
    tracemalloc.start()
    try:
        with pytest.raises(mcz.MczError, match=r"line \d+: the line is over the limit"):
            mcz.read(path)
        assert tracemalloc.get_traced_memory()[1] < 1.2 * path.stat().st_size
    finally:
        tracemalloc.stop()
