/** Lengths are in metres. Quaternions are x, y, z, w, as in glTF and three.js. */

export type Bytes = ArrayBufferLike | ArrayBufferView;

export interface RestPose {
  /** [joint][3]: the head, in the parent's frame. */
  offsets: Float64Array;
  /** [joint][4]: the rotation, in the parent's frame. */
  orientations: Float64Array;
  /** [joint][3]: the far end, in the bone's own frame. */
  tails: Float64Array;
  /** [joint]: 0 where a bone's axes follow only the rotations above it. */
  inheritsScale: Uint8Array;
  /** From the roots' space to the world: 3 rows of 4. */
  placement: Float64Array;
}

export interface Skeleton {
  names: string[];
  /** -1 for a root. A parent may come after its child. */
  parents: Int32Array;
  /** All the joints, each after its parent. */
  order: Int32Array;
  /** Metres per unit of the source. */
  unit: number;
  up: "X" | "Y" | "Z";
  /** The joints are the controls of a Blender rig, and their values are no pose. */
  controls: boolean;
  /** The joints that are bendy bones in Blender. Only Blender curves their skin. */
  bendy: number[];
  /** `null` in a file of positions. */
  rest: RestPose | null;
}

export interface Header {
  content: "pose" | "positions";
  skeleton: Skeleton;
  /** What the encoder aimed at. */
  target: "max_error" | "mean_error" | "ratio";
  /** Metres, or the ratio. */
  targetValue: number;
  /** How far from a bone's head its error was measured. */
  shell: number;
}

export interface Marker {
  name: string;
  /** On the source's timeline. */
  frame: number;
  /** Else it belongs to the action. */
  ofScene: boolean;
}

export interface TakeInfo {
  name: string;
  fps: number;
  /** The number of the first frame on the source's timeline. */
  firstFrame: number;
  frameCount: number;
  /** Scalar tracks. A shape key's is "Mesh/Key". */
  curveNames: string[];
  /** The roots carry the motion of the rig's object. */
  travels: boolean;
  /** The take is meant to play as a loop. */
  cyclic: boolean;
  /** Where the animator has it start and end, on the source's timeline. */
  manualRange: [number, number] | null;
  markers: Marker[];
}

export interface FileInfo extends Header {
  takes: TakeInfo[];
  /** What `salvage` passed over, or `null` if the file is whole. */
  damage: string | null;
}

/** Decoded frames. The arrays that the content does not have are empty. */
export interface Take extends Header, TakeInfo {
  /** Pose: [frame][joint][4], in the parent's frame. */
  rotations: Float32Array;
  /** Pose: [frame][joint][3], the head in the parent's frame. */
  translations: Float32Array;
  /** Pose: [frame][joint][3]. */
  scales: Float32Array;
  /** Positions: [frame][joint][3] in the world, and NaN in a gap. */
  positions: Float32Array;
  /** [frame][curve]. */
  curves: Float32Array;
}

export interface Options {
  /** The .mczb file, for a file that keeps its basis outside. */
  basis?: Bytes | undefined;
  /** The most bytes for the frames of one call, and for the decoder's work. Default: 2^30. */
  memoryLimit?: number;
  /** Hands out the values of rig controls, which are otherwise refused. */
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
