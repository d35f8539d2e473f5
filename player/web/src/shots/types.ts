/** Lengths are in metres. Frames count from the shot's start, unless they say otherwise. */
import type { Skeleton, Take } from "../index.js";

/**
 * What does not change about a camera. The rest is in its first five curves: `lens` in
 * millimetres, `shift_x` and `shift_y` as a share of the side that the sensor spans, the distance
 * of the `focus`, and that side's length `ortho_scale` for an orthographic camera.
 */
export interface Camera {
  projection: "perspective" | "orthographic" | "panoramic";
  /** The side of the picture that the sensor spans. With "auto", its width spans the longer. */
  sensorFit: "auto" | "horizontal" | "vertical";
  /** Width and height in millimetres. */
  sensor: [number, number];
  /** The near and the far distance. */
  clipping: [number, number];
  /** Width and height in square pixels. */
  picture: [number, number];
}

export interface ActorInfo {
  name: string;
  /** Cameras and lights look along their -Z axis, with Y up. */
  kind: "character" | "object" | "camera" | "light";
  /** For information, like `parentBone`: every transform is in the world. */
  parent: string | null;
  parentBone: string | null;
  /** A character's. */
  skeleton: Skeleton | null;
  camera: Camera | null;
  /** An object's shape keys, or a camera's lens. A character's curves are in its take. */
  curveNames: string[];
  /** The lowest and the highest X, Y and Z of its geometry, in its own space. */
  box: number[] | null;
  /** The vertices of its mesh cache, or 0 for none. A `CacheDecoder` gives their places. */
  cachedVertices: number;
  /** It starts shown, and each of these frames in turn hides and shows it. `null` says nothing. */
  hidden: number[] | null;
  /** The same for an editor's viewport. */
  hiddenInViewport: number[] | null;
  /** The frames to which it jumps. Until such a frame, a player holds the one before. */
  cuts: number[];
}

export interface Actor extends ActorInfo {
  /** A character's poses and curves. The shot's frame rate, first frame and axis overrule its own. */
  take: Take | null;
  /**
   * [frame][16]: the world matrix by columns, as in glTF and three.js. It may have shear, and a
   * negative or zero scale. `null` for a character, and for an object that has only hiding or a cache.
   */
  matrices: Float32Array | null;
  /** [frame][curve]. */
  curves: Float32Array;
}

export interface ShotMarker {
  name: string;
  /** On the source's timeline. */
  frame: number;
  camera: string | null;
}

export interface ShotInfo {
  name: string;
  fps: number;
  /** The number of the first frame on the source's timeline. */
  firstFrame: number;
  frameCount: number;
  up: Skeleton["up"];
  maxError: number;
  actors: ActorInfo[];
  markers: ShotMarker[];
  /** The camera that shows the shot from each of these rising frames on. The first is frame 0. */
  switches: { frame: number; camera: string }[];
}

export interface Shot extends ShotInfo {
  actors: Actor[];
}

export interface CacheOptions {
  /** The name of the cache's actor. It is needed if the shot has several caches. */
  actor?: string;
  /** The most bytes for the two blocks of frames, and for the decoder's work. Default: 2^30. */
  memoryLimit?: number;
}

export interface ShotOptions {
  /** The most bytes for the frames of one call, and for the decoder's work. Default: 2^30. */
  memoryLimit?: number;
  /** For `decodeShot`: the names of the actors to decode. Default: all. */
  actors?: string[];
}
