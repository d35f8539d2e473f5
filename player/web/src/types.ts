/**
 * Lengths are in metres. Quaternions are x, y, z, w, as in glTF and three.js. Arrays are flat:
 * "[frame][joint][3]" means 3 numbers for each joint of frame 0, then those of frame 1, and so on.
 */

export type Bytes = ArrayBufferLike | ArrayBufferView;

export interface RestPose {
  /** [joint][3]: the joint's position (the bone's head), in the parent's frame. */
  offsets: Float64Array;
  /** [joint][4]: the rotation, in the parent's frame. */
  orientations: Float64Array;
  /** [joint][3]: the far end, in the bone's own frame. */
  tails: Float64Array;
  /** [joint]: 1 if a bone inherits its ancestors' scale, and 0 if only their rotation. */
  inheritsScale: Uint8Array;
  /** The matrix from the root joints' space to the world: 3 rows of 4, row by row. */
  placement: Float64Array;
}

export interface Skeleton {
  names: string[];
  /** Each joint's parent index, or -1 for a root. A parent may come after its child. */
  parents: Int32Array;
  /** All joint indices, sorted so that each comes after its parent. */
  order: Int32Array;
  /** Metres per unit of the source. */
  unit: number;
  up: "X" | "Y" | "Z";
  /** Whether the joints are the controls of a Blender rig. Their values are then not a pose. */
  controls: boolean;
  /** The indices of the joints that are bendy bones. Only Blender curves their skin. */
  bendy: number[];
  /** `null` in a file of positions. */
  rest: RestPose | null;
}

export interface Header {
  content: "pose" | "positions";
  skeleton: Skeleton;
  /** The kind of target that the file was compressed to. */
  target: "max_error" | "mean_error" | "ratio";
  /** The target's value: an error in metres, or a compression ratio. */
  targetValue: number;
  /**
   * The distance from a joint, in metres, of the points at which its rotation error was measured.
   */
  shell: number;
}

export interface Marker {
  name: string;
  /** Its frame number on the source's timeline, like `firstFrame`. */
  frame: number;
  /** True for a marker of the Blender scene, and false for one of the action. */
  ofScene: boolean;
}

export interface TakeInfo {
  name: string;
  fps: number;
  /** The number of the first frame on the source's timeline. */
  firstFrame: number;
  frameCount: number;
  /** The names of the curves, which have one number per frame. A shape key's is "Mesh/Key". */
  curveNames: string[];
  /** Whether the root joints include the motion of the armature's object. */
  travels: boolean;
  /** The take is meant to play as a loop. */
  cyclic: boolean;
  /** The action's manual frame range in Blender, as start and end on the source's timeline. */
  manualRange: [number, number] | null;
  markers: Marker[];
}

export interface FileInfo extends Header {
  takes: TakeInfo[];
  /** The damage that `salvage` found, as a message, or `null` if the file is whole. */
  damage: string | null;
}

/**
 * Decoded frames. A pose has no `positions`, and a file of positions has only those and `curves`.
 * Unused arrays are empty.
 */
export interface Take extends Header, TakeInfo {
  /** Pose: [frame][joint][4], in the parent's frame. */
  rotations: Float32Array;
  /** Pose: [frame][joint][3], the head in the parent's frame. */
  translations: Float32Array;
  /** Pose: [frame][joint][3]. */
  scales: Float32Array;
  /** Positions: [frame][joint][3] in the world. A point that is missing in a frame is NaN. */
  positions: Float32Array;
  /** [frame][curve]. */
  curves: Float32Array;
}

export interface Options {
  /** The bytes of the .mczb file, for a file that was compressed with an external basis. */
  basis?: Bytes | undefined;
  /** The memory limit in bytes, for the frames of one call and for the decoder. Default: 1 GiB. */
  memoryLimit?: number;
  /**
   * Allows a file of rig controls, which is otherwise refused because its values are not a pose.
   */
  controls?: boolean;
}

export interface FileOptions extends Options {
  /** Opens a damaged or cut-off file, with the frames that come before the damage. */
  salvage?: boolean;
}

export interface DecodeOptions extends FileOptions {
  /** An index or a name. Default: the first take. */
  take?: number | string;
  /** The first frame to decode, counted from 0. */
  start?: number;
  /** The frame after the last one to decode. */
  stop?: number;
}
