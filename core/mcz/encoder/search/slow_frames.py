"""Frame mode for a rig that moves slowly as a whole, which the usual step would make a staircase.

No frame may depend on a later one, so the step follows the speed of the last few. The error that
the rig had before it slowed down is not taken out at once, which would be a jump, but bit by bit.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ...arrays import Floats, Ints

_SLOW_SPEED = 4
"""In bounds per frame. Below this, the step shrinks in proportion to the speed. A higher number
makes slow motion smoother, for a bit per channel with each doubling."""
_FASTEST_SLOW = 0.004
"""In metres per frame. Under a coarse bound, ordinary motion would else count as slow, and cost
twice the bits. Motion of less than `_ALWAYS_SLOW` bounds per frame counts all the same."""
_ALWAYS_SLOW = 0.8
_SPEED_KEPT = 0.85  # Per frame. So the step does not collapse while the motion turns round.
# Noise hides the stairs, and would be costly to follow. A frame counts as noisy if its acceleration
# changes by more than a share of the speed, plus what float32 or the end of a hold may cause.
_NOISY_SHARE, _NOISY_METRES = 0.1, 1e-5
_NOISE_MEMORY, _MOST_NOISY = 8, 0.4  # Of about the last 8 frames, at most 40% may be noisy.
_CATCH_UP, _LEAST_CATCH_UP = 0.25, 0.05  # Shares of a channel's own move, and of the rig's speed.
_HURRIES = (1, 3, 10)  # Catching up is made faster by these factors if the bound breaks.


@dataclass
class RecentMotion:
    """How a track has been moving. Its arrays have all channels, so they outlast a layout.

    They are replaced and never changed, so a shallow copy is a safe one.
    """

    source: Floats | None = None  # The latest frame.
    shown: Floats | None = None  # The last frame that was encoded, as it decodes.
    move: Floats = field(default_factory=lambda: np.zeros(1))
    acceleration: Floats = field(default_factory=lambda: np.zeros(1))
    speed: float = 0.0  # Of the fastest channel, per frame.
    noisy: float = 0.0  # The share of the recent frames.

    def step_share(self, frame: Floats, bound: float) -> float | None:
        """Takes in the next `frame`. If it is slow, tells what share of the usual step it needs."""
        last, self.source = self.source, frame
        if last is None:
            return None
        move = frame - last
        acceleration = move - self.move
        jerk, fastest = np.abs(acceleration - self.acceleration).max(), np.abs(move).max()
        self.move, self.acceleration = move, acceleration
        self.speed = max(fastest, _SPEED_KEPT * self.speed)
        noisy = jerk > _NOISY_SHARE * self.speed + _NOISY_METRES
        self.noisy += (noisy - self.noisy) / _NOISE_MEMORY
        share = self.speed / (_SLOW_SPEED * bound)
        slow = share < 1 and self.speed < max(_FASTEST_SLOW, _ALWAYS_SLOW * bound)
        return share if fastest and slow and self.noisy <= _MOST_NOISY else None

    def aims(self, channels: Ints, bends: Floats) -> Iterator[Floats]:
        """Values to try for some `channels` of a slow frame, ever nearer to it plus `bends`."""
        if self.source is not None and self.shown is not None:
            move = self.move[channels]
            onward = self.shown[channels] + move
            behind = self.source[channels] + bends - onward
            most = _CATCH_UP * np.abs(move) + _LEAST_CATCH_UP * self.speed
            for hurry in _HURRIES:
                yield onward + behind.clip(-hurry * most, hurry * most)
