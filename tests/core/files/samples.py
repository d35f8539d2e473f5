"""Small source files and generated takes for the tests of readers, writers and commands."""

import warnings

import numpy as np
from scipy.spatial.transform import Rotation

import mcz

BVH = """HIERARCHY
ROOT Hüfte
{
  OFFSET 0.0 90.0 0.0
  CHANNELS 6 Xposition Yposition Zposition Zrotation Xrotation Yrotation
  JOINT rig:Left Leg
  {
    OFFSET 10.5 -5.0 0.0
    CHANNELS 3 Zrotation Xrotation Yrotation
    End Site
    {
      OFFSET 0.0 -85.0 0.0
    }
  }
  JOINT Spine
  {
    OFFSET -0.5 25.0 0.0
    CHANNELS 3 Zrotation Xrotation Yrotation
    JOINT Head
    {
      OFFSET 0.0 60.0 0.0
      CHANNELS 3 Zrotation Xrotation Yrotation
      End Site
      {
        OFFSET 0.0 20.0 0.0
      }
    }
  }
}
MOTION
Frames: 3
Frame Time: 0.033333
1.5 90.0 0.0 0.0 0.0 0.0 0.0 0.0 0.0 0.0 0.0 0.0 0.0 7.5 0.0
2.5 91.0 0.0 0.0 0.0 0.0 0.0 10.0 0.0 90.0 0.0 0.0 0.0 7.5 0.0
3.5 92.0 -0.25 5.0 6.0 7.0 0.0 20.0 0.0 45.0 1.0 2.0 0.0 7.5 0.0
"""

ASF = """# A leg.
:version 1.10
:units
  length 0.5
  angle deg
:root
  order TX TY TZ RX RY RZ
  axis XYZ
  position 0 0 0
  orientation 0 0 0
:bonedata
  begin
    id 1
    name Oberschenkel ä
    direction 0.6 -0.8 0
    length 5.0
    axis 10.0 0 20.0 XYZ
    dof rx ry rz
    limits (-160.0 20.0)
           (-70.0 70.0)
           (-60.0 70.0)
  end
  begin
    id 2
    name shin
    direction 0 -1 0
    length 7.5
    axis 0 30.0 20.0 XYZ
    dof rx
  end
:hierarchy
  begin
    root Oberschenkel ä
    Oberschenkel ä shin
  end
"""

AMC = """:FULLY-SPECIFIED
:DEGREES
:SAMPLES-PER-SECOND 120
1
root 1.5 17.0 0 0 0 0
Oberschenkel ä 0 0 0
shin 0
2
root 2.5 17.0 0.25 10.0 20.0 30.0
Oberschenkel ä -20.5 13.0 21.0
shin 26.5
"""

TRC = """PathFileType\t4\t(X/Y/Z)\twalk.trc
DataRate\tCameraRate\tNumFrames\tNumMarkers\tUnits\tOrigDataRate\tOrigDataStartFrame\tOrigNumFrames
59.94\t59.94\t3\t2\tmm\t59.94\t11\t3
Frame#\tTime\tAnna:Left Knee\t\t\tSchädel\t\t
\t\tX1\tY1\tZ1\tX2\tY2\tZ2

11\t0.000\t100.5\t500.0\t-200.25\t110.0\t1700.0\t-190.0
12\t0.017\t\t\t\t111.0\t1701.0\t-191.0
13\t0.033\t102.5\t502.0\t-202.25\t112.0\t1702.0\t-192.0
"""


def saved(folder, name, content):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def strictly(function, *arguments, **keywords):
    """Calls `function`, and fails if it warns."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return function(*arguments, **keywords)


def quietly(function, *arguments, **keywords):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mcz.MczWarning)
        return function(*arguments, **keywords)


def quaternions(rotation):
    return np.roll(rotation.as_quat(), 1, axis=-1)


def swaying(frames=40, seed=0, name="sway", **skeleton):
    """A figure of human size that sways and drifts. Keywords change its skeleton."""
    rest = {
        "names": ["hips", "leg", "foot", "spine", "arm"],
        "parents": [-1, 0, 1, 0, 3],
        "offsets": [(0, 1, 0), (0.1, -0.1, 0), (0, -0.8, 0), (0, 0.1, 0), (0.2, 0.4, 0)],
        "tails": [(0.05, 0, 0), (0, -0.8, 0), (0, 0, 0.2), (0.2, 0.4, 0), (0.6, 0, 0)],
        "unit": 0.01,
    }
    rig = mcz.Skeleton(**rest | skeleton)
    random = np.random.default_rng(seed)
    time = np.arange(frames)[:, None, None] / 30
    turns = 0.5 * np.sin(time * random.uniform(1, 4, (5, 3)) + random.uniform(0, 6, (5, 3)))
    rotations = quaternions(Rotation.from_rotvec(turns.reshape(-1, 3))).reshape(frames, 5, 4)
    translations = np.tile(rig.offsets, (frames, 1, 1))
    translations[:, rig.parents.index(-1)] += time[:, 0] * (0.5, 0, 0.2)
    return mcz.Motion.from_pose(rig, rotations, translations, fps=30, name=name)


def saved_take(folder, name, **keywords):
    """The path of a `swaying` take, written in the format of its extension."""
    path = saved(folder, name, b"")
    mcz.write(path, swaying(**keywords))
    return path
