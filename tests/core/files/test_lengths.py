import pytest

import mcz


@pytest.mark.parametrize(
    ("text", "metres"),
    [
        ("1mm", 0.001),
        ("0.7mm", 0.0007),
        (" 0,5 CM ", 0.005),
        (".5m", 0.5),
        ("1e-2mm", 1e-5),
        ("10\u00b5m", 1e-5),
        ("2 inches", 0.0508),
        ("3 millimetres", 0.003),
    ],
)
def test_lengths(text, metres):
    assert mcz.parse_length(text) == metres


@pytest.mark.parametrize("text", ["", "mm", "-1mm", "0mm", "1e999m", "nanmm", "1ms", "1.2.3mm"])
def test_what_is_no_length_is_refused(text):
    with pytest.raises(mcz.MczError, match="length"):
        mcz.parse_length(text)


def test_a_bare_number_is_not_guessed_at():
    with pytest.raises(mcz.MczError, match=r"no unit\. Write it as 5mm"):
        mcz.parse_length("5")
