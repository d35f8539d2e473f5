from benchmarks.sections.first_pose import tie


def test_the_tie_is_where_the_saved_bytes_take_the_added_time():
    assert tie(125_000, 0.02) == "They tie at about 50 Mbit/s."
    assert tie(125_000, -0.01) == "They tie at no bandwidth."
