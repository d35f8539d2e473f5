/** A shot's list of actors, read by the C library. wasm/shot_bindings.c has the other side. */
import { code, mask, tables } from "mcz:shots";

import { MczError, type RestPose, type Take } from "../index.js";
import { compile, type Exports, list, NO_MEMORY, NOT_A_SHOT, readersOf } from "../memory.js";
import type { ActorInfo, Camera, ShotInfo, ShotMarker } from "./types.js";

/** Where an actor's motion is stored. A member is an ordinary .mcz file inside the shot. */
export interface Place {
  /** -1 for none. */
  member: number;
  joint: number;
  firstCurve: number;
  /** From its own space to the joint's: 3 rows of 4. */
  offset: Float64Array;
}

/** How a mesh cache is stored, as docs/format.md explains. */
export interface CacheLayout {
  members: Uint8Array[];
  blockFrames: number;
  order: Uint32Array;
  originals: Uint32Array;
}

type Functions = Exports<"open" | "actorRow" | "cacheRow" | "cameraRow" | "markerRow" | "worlds">;
type Values = Uint8Array | Int32Array | Float32Array | Float64Array;

let compiled: WebAssembly.Module | undefined;

/** Each listing has its own WebAssembly instance, so garbage collection frees its memory. */
export class Listing {
  /** Its characters still lack their skeletons, which are in the members. */
  readonly info: ShotInfo;
  readonly places: Place[] = [];
  readonly members: Uint8Array[];
  readonly #wasm: Functions;
  readonly #read = readersOf(() => this.#wasm.memory);

  constructor(data: Uint8Array, memoryLimit: number) {
    compiled ??= compile(code, mask, tables);
    this.#wasm = new WebAssembly.Instance(compiled).exports as Functions;
    const { view, row, text } = this.#read;
    const start = this.#copyIn(data);
    const [status, name, fps, firstFrame, frameCount, up, maxError, camera, ...rest] = row(
      this.#wasm.open(start, data.length, memoryLimit),
    );
    if (status) this.refuse(status);
    const [actorCount, markerCount, memberCount, members] = rest;
    const actors: ActorInfo[] = [];
    while (actors.length < actorCount) actors.push(this.#actorAfter(actors));
    const markers = list(markerCount, (index): ShotMarker => {
      const [name, frame, camera] = row(this.#wasm.markerRow(index));
      return { name: text(name), frame, camera: actors[camera]?.name ?? null };
    });
    const about = { name: text(name), fps, firstFrame, frameCount, maxError, actors, markers };
    const switches = switchesOf(about, actors[camera]?.name);
    this.info = { ...about, up: "XYZ"[up] as ShotInfo["up"], switches };
    this.members = list(memberCount, (index) => {
      const [address, size] = view(Uint32Array, members + 8 * index, 2);
      return data.subarray(address - start, address - start + size);
    });
  }

  refuse(status: number): never {
    throw new MczError(
      status === NOT_A_SHOT
        ? 'The file holds the takes of one skeleton, not a shot. Use decode or info of "mcz".'
        : this.#read.text(this.#wasm.mcz_message(status)),
    );
  }

  /** The layout of the cache of `actor`. It checks that the members' blocks match it. */
  cacheLayout(actor: number): CacheLayout {
    const { view, row } = this.#read;
    const [status, first, count, blockFrames, order, vertices, originals, copies] = row(
      this.#wasm.cacheRow(actor),
    );
    if (status) this.refuse(status);
    return {
      members: this.members.slice(first, first + count),
      blockFrames,
      order: view(Uint32Array, order, vertices).slice(),
      originals: view(Uint32Array, originals, copies).slice(),
    };
  }

  /**
   * Returns a function that computes the world matrices of a frame, as [joint][3 rows][4]. Each
   * result is valid until the next call.
   */
  worldMatrices(take: Take, { inheritsScale, placement }: RestPose) {
    const { parents, order } = take.skeleton;
    const count = parents.length;
    const skeleton = [parents, order, inheritsScale, placement].map((each) => this.#copyIn(each));
    const parts = [take.rotations, take.translations, take.scales].map((values) => {
      const width = values.length / take.frameCount;
      return { values, width, address: this.#copyIn(values.subarray(0, width)) };
    });
    const matrices = this.#copyIn(new Float64Array(12 * count));
    return (frame: number): Float64Array => {
      for (const { values, width, address } of parts) {
        const own = values.subarray(frame * width, (frame + 1) * width);
        this.#read.view(Float32Array, address, width).set(own);
      }
      this.#wasm.worlds(count, ...skeleton, ...parts.map(({ address }) => address), matrices);
      return this.#read.view(Float64Array, matrices, 12 * count);
    };
  }

  #copyIn({ buffer, byteOffset, byteLength }: Values): number {
    const address = this.#wasm.allocate(0, byteLength) >>> 0 || this.refuse(NO_MEMORY);
    this.#read.view(Uint8Array, address).set(new Uint8Array(buffer, byteOffset, byteLength));
    return address;
  }

  #actorAfter(earlier: ActorInfo[]): ActorInfo {
    const { view, row, text, texts } = this.#read;
    const [name, kind, camera, curves, curveNames, parent, bone, box, ...rest] = row(
      this.#wasm.actorRow(earlier.length),
    );
    const [hidden, hiddenInViewport, cuts, member, joint, firstCurve, offset, cachedVertices] =
      rest;
    this.places.push({ member, joint, firstCurve, offset: view(Float64Array, offset, 12).slice() });
    const frames = (address: number) => {
      const [first, count] = view(Uint32Array, address, 2);
      return first ? [...view(Uint32Array, first, count)] : null;
    };
    return {
      name: text(name),
      kind: (["character", "object", "camera", "light"] as const)[kind],
      parent: earlier[parent]?.name ?? null,
      parentBone: text(bone) || null,
      skeleton: null,
      camera: camera ? this.#camera(camera) : null,
      curveNames: texts(curveNames, curves),
      box: box ? [...view(Float64Array, box, 6)] : null,
      cachedVertices,
      hidden: frames(hidden),
      hiddenInViewport: frames(hiddenInViewport),
      cuts: frames(cuts) ?? [],
    };
  }

  #camera(address: number): Camera {
    const [projection, fit, ...values] = this.#read.row(this.#wasm.cameraRow(address));
    return {
      projection: (["perspective", "orthographic", "panoramic"] as const)[projection],
      sensorFit: (["auto", "horizontal", "vertical"] as const)[fit],
      sensor: [values[0], values[1]],
      clipping: [values[2], values[3]],
      picture: [values[4], values[5]],
    };
  }
}

/** Markers with cameras overrule the `usual` one. Of several on one frame, the first counts. */
function switchesOf(
  { markers, firstFrame, frameCount }: Pick<ShotInfo, "markers" | "firstFrame" | "frameCount">,
  usual: string | undefined,
): ShotInfo["switches"] {
  const all = markers
    .flatMap(({ frame, camera }) => (camera === null ? [] : { frame: frame - firstFrame, camera }))
    .sort((a, b) => a.frame - b.frame)
    .filter(({ frame }, i, sorted) => frame !== sorted[i - 1]?.frame);
  if (!all.length) return usual === undefined ? [] : [{ frame: 0, camera: usual }];
  const opening = all.filter(({ frame }) => frame <= 0).at(-1) ?? all[0];
  const later = all.filter(({ frame }) => frame > 0 && frame < frameCount);
  return [{ ...opening, frame: 0 }, ...later].filter(
    ({ camera }, i, kept) => camera !== kept[i - 1]?.camera,
  );
}
