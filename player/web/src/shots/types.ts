/** Lengths are in metres. Frames count from the shot's start, unless they say otherwise. */
import type { Skeleton, Take } from "../index.js";

/**
 * A camera's fixed settings. Those that can be animated are its actor's first five curves:
 *
 * `lens` is the focal length in millimetres. `shift_x` and `shift_y` are the lens shift, as a share
 * of the side of the picture that the sensor spans. `focus` is the focus distance. `ortho_scale` is
 * the length of that side for an orthographic camera.
 */
export interface Camera {
  projection: "perspective" | "orthographic" | "panoramic";
  /** The side of the picture that the sensor spans. "auto" fits its width to the longer side. */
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
  /**
   * The parent actor's name. Like `parentBone`, it is for information: matrices are in the world.
   */
  parent: string | null;
  parentBone: string | null;
  /** A character's skeleton, or `null` for other kinds. */
  skeleton: Skeleton | null;
  camera: Camera | null;
  /** An object's shape keys, or a camera's lens. A character's curves are in its take. */
  curveNames: string[];
  /** Its bounding box in its own space: the lowest X, Y and Z, and then the highest. */
  box: number[] | null;
  /** The number of vertices in its mesh cache, or 0 for none. `CacheDecoder` decodes them. */
  cachedVertices: number;
  /**
   * The frames at which it is hidden and shown again in renders, in turn. It starts shown. `null`
   * means that the shot does not record its visibility.
   */
  hidden: number[] | null;
  /** The same for an editor's viewport. */
  hiddenInViewport: number[] | null;
  /** The frames at which it jumps. A player holds the frame before, and does not interpolate. */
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
  /** The bound that the shot was compressed to, in metres. */
  maxError: number;
  actors: ActorInfo[];
  markers: ShotMarker[];
  /** The active camera from each of these frames on. They are in order, and start at frame 0. */
  switches: { frame: number; camera: string }[];
}

export interface Shot extends ShotInfo {
  actors: Actor[];
}

export interface CacheOptions {
  /** The name of the cache's actor. It is needed if the shot has several caches. */
  actor?: string;
  /** The memory limit in bytes, for two blocks of frames and for the decoder. Default: 1 GiB. */
  memoryLimit?: number;
}

export interface ShotOptions {
  /** The memory limit in bytes, for the frames of one call and for the decoder. Default: 1 GiB. */
  memoryLimit?: number;
  /** For `decodeShot`: the names of the actors to decode. Default: all. */
  actors?: string[];
}
