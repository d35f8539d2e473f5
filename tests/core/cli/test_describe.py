from dataclasses import replace

import mcz
from tests.core.files.samples import TRC, saved, swaying


def test_an_mcz_in_words_and_as_json(run, tmp_path):
    take = replace(swaying(name="{走る}"), first_frame=-3)
    data = mcz.encode(take, mean_error=0.002, clip_length=16)
    saved(tmp_path, "walk.mcz", data)
    words = run("info walk.mcz").out
    for fact in ("pose, 5 joints", "mean error 2 mm", '"{走る}": 40 frames from -3 at 30 fps'):
        assert fact in words
    facts = run("info walk.mcz --json").json
    assert (facts["size"], facts["clip_length"], facts["target_mm"]) == (len(data), 16, 2)
    assert (facts["names"], facts["unit"]) == (take.names, 0.01)


def test_sources_are_described_too_and_a_bad_file_does_not_stop_the_rest(run, tmp_path):
    saved(tmp_path, "knee.trc", TRC)
    lost, knee = run("info lost.mcz knee.trc --json", 1).json
    assert "There is no file" in lost["error"]
    assert (knee["format"], knee["frames"], knee["gaps"]) == ("trc", 3, 1)
    assert "3 frames from 11 at 59.9401 fps" in run("info knee.trc").out
