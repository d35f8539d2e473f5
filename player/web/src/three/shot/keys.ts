/** The times of keys, such that a cut or a change of hiding happens at once. */

/**
 * A jump comes this many frames early. A player that asks for the frame's exact time then sees the
 * new value, however that time was rounded.
 */
const EARLY = 1e-3;

export function jumpTime(frame: number, fps: number): number {
  return (frame - Math.max(EARLY, frame * 2 ** -22)) / fps;
}

/** A key at `time` seconds, with the values of `frame`, which may be fractional. */
export interface Key {
  time: number;
  frame: number;
}

/**
 * A key on each frame, and two that share a time at each of the `cuts`.
 *
 * `pieces` says into how many parts the interval after a frame is divided.
 */
export function keysOf(
  frames: number,
  fps: number,
  cuts: Set<number>,
  pieces: (frame: number) => number = () => 1,
): Key[] {
  const keys = [{ time: 0, frame: 0 }];
  for (let frame = 1; frame < frames; frame++) {
    if (cuts.has(frame)) {
      const time = jumpTime(frame, fps);
      keys.push({ time, frame: frame - 1 }, { time, frame });
    } else {
      for (let count = pieces(frame - 1), left = count - 1; left > 0; left--) {
        keys.push({ time: (frame - left / count) / fps, frame: frame - left / count });
      }
    }
    keys.push({ time: frame / fps, frame });
  }
  return keys;
}

/** A track's times and values, from `width` values per frame. A constant track gets one key. */
export function keyed(keys: Key[], values: Float32Array, width: number): [number[], Float32Array] {
  const isStill = values.every((value, i) => value === values[i % width]);
  const used = isStill ? keys.slice(0, 1) : keys;
  const result = new Float32Array(used.length * width);
  used.forEach(({ frame }, key) => {
    for (let i = 0; i < width; i++) result[key * width + i] = values[frame * width + i];
  });
  return [used.map(({ time }) => time), result];
}
