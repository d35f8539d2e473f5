"""Work that only two workers at once can finish."""

_CODE = """
import pathlib, time
folder = pathlib.Path({folder!r})
(folder / {own!r}).touch()
for _ in range(6000):
    if (folder / {other!r}).exists():
        break
    time.sleep(0.01)
else:
    raise TimeoutError("The other worker never came")
"""


def meeting(folder):
    """Two programs for `exec`, each of which waits for the other to start."""
    return [_CODE.format(folder=str(folder), own=own, other=other) for own, other in ("ab", "ba")]
