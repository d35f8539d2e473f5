/** Copies what the decoder holds into plain objects. */
import { MczError } from "./errors.js";
import { list, MEMORY_LIMIT, NO_MEMORY } from "./memory.js";
import type { Header, Options, Skeleton, Take, TakeInfo } from "./types.js";
import { allocate, check, row, text, texts, view, wasm, withMemory } from "./wasm.js";

/** Frames leave the decoder in pieces of about this many bytes, since its memory never shrinks. */
const PIECE_SIZE = 2 ** 19;

/** From the format's w, x, y, z to x, y, z, w, in place. */
function scalarLast<Values extends Float32Array | Float64Array>(values: Values): Values {
  for (let i = 0; i < values.length; i += 4) {
    const w = values[i];
    values[i] = values[i + 1];
    values[i + 1] = values[i + 2];
    values[i + 2] = values[i + 3];
    values[i + 3] = w;
  }
  return values;
}

function readSkeleton(address: number): Skeleton {
  const [joints, names, parents, order, unit, up, controls, bendy, ...rest] = row(
    wasm.skeletonRow(address),
  );
  const [offsets, orientations, tails, inheritsScale, placement] = rest;
  return {
    names: texts(names, joints),
    parents: view(Int32Array, parents, joints).slice(),
    order: view(Int32Array, order, joints).slice(),
    unit,
    up: "XYZ"[up] as Skeleton["up"],
    controls: !!controls,
    bendy: list(bendy, (index) => wasm.bendyJoint(address, index)),
    rest: offsets
      ? {
          offsets: view(Float64Array, offsets, 3 * joints).slice(),
          orientations: scalarLast(view(Float64Array, orientations, 4 * joints).slice()),
          tails: view(Float64Array, tails, 3 * joints).slice(),
          inheritsScale: view(Uint8Array, inheritsScale, joints).slice(),
          placement: view(Float64Array, placement, 12).slice(),
        }
      : null,
  };
}

export function readHeader(address: number): Header {
  const [skeleton, content, target, targetValue, shell] = row(wasm.headerRow(address));
  return {
    content: content ? "positions" : "pose",
    skeleton: readSkeleton(skeleton),
    target: (["max_error", "mean_error", "ratio"] as const)[target],
    targetValue,
    shell,
  };
}

export function readTakeInfo(address: number): TakeInfo {
  const [name, fps, firstFrame, frameCount, curves, curveNames, travels, cyclic, ...rest] = row(
    wasm.takeRow(address),
  );
  const [hasRange, start, end, markers] = rest;
  return {
    name: text(name),
    fps,
    firstFrame,
    frameCount,
    curveNames: texts(curveNames, curves),
    travels: !!travels,
    cyclic: !!cyclic,
    manualRange: hasRange ? [start, end] : null,
    markers: list(markers, (index) => {
      const [name, frame, ofScene] = row(wasm.markerRow(address, index));
      return { name: text(name), frame, ofScene: !!ofScene };
    }),
  };
}

/** Returns a function that decodes frames of one file or stream, within one memory limit. */
export function frameReader(handle: number, header: Header, options: Options) {
  const { names, rest, controls } = header.skeleton;
  if (controls && !options.controls) {
    throw new MczError(
      "The file holds the controls of a Blender rig, not poses. Export all or deform bones instead.",
    );
  }
  let room = options.memoryLimit ?? MEMORY_LIMIT;

  /** An `index` of -1 stands for the latest frames of a stream, which come in one piece. */
  return (index: number, take: TakeInfo, start: number, frameCount: number): Take => {
    const perJoint = rest ? [4, 3, 3, 0] : [0, 0, 0, 3];
    const widths = [...perJoint.map((each) => each * names.length), take.curveNames.length];
    const frameSize = 4 * widths.reduce((sum, width) => sum + width);
    room -= frameSize * frameCount;
    if (room < 0) check(NO_MEMORY);
    const arrays = widths.map((width) => new Float32Array(width * frameCount));
    const piece = index < 0 ? frameCount : Math.ceil(PIECE_SIZE / frameSize);
    withMemory((held) => {
      const addresses = widths.map((width) => allocate(4 * width * piece, held));
      for (let done = 0; done < frameCount; done += piece) {
        const count = Math.min(piece, frameCount - done);
        check(wasm.read(handle, index, start + done, count, ...addresses));
        widths.forEach((width, i) => {
          arrays[i].set(view(Float32Array, addresses[i], width * count), width * done);
        });
      }
    });
    const [rotations, translations, scales, positions, curves] = arrays;
    return {
      ...header,
      ...take,
      firstFrame: take.firstFrame + start,
      frameCount,
      rotations: scalarLast(rotations),
      translations,
      scales,
      positions,
      curves,
    };
  };
}
