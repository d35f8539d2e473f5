"""The settings that a header records. It stores each by its place in these lists."""

CONTENTS = ("pose", "positions")
MODES = ("clip", "frame")
PROFILES = ("best", "paper")
TARGETS = ("max_error", "mean_error", "ratio")
