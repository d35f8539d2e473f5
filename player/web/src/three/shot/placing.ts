/** Turns the world matrices of a shot into tracks of local transforms, down a scene's hierarchy. */
import { BooleanKeyframeTrack, type KeyframeTrack, Matrix4, NumberKeyframeTrack } from "three";
import { type Object3D, Quaternion, QuaternionKeyframeTrack } from "three";
import { Vector3, VectorKeyframeTrack } from "three";

import { firstSeenOf } from "../character.js";
import { axisDistance } from "../posing.js";
import { keyed, keysOf } from "./keys.js";

/** Where a node must be. Lengths are in the scene's units. */
export interface Goal {
  /** Writes its matrix in the root's space into `target`. */
  world(frame: number, target: Matrix4): Matrix4;
  /** How far its geometry is from its origin, in its own space. */
  reach: number;
  cuts: number[];
}

export interface Timing {
  frameCount: number;
  fps: number;
}

/** A matrix for each frame, or one for all. */
type Path = Matrix4[];

/** Shear is dropped if that adds an error of at most this share of the bound. */
const NEGLIGIBLE = 0.01;
/** A parent with less than this share of its greatest volume counts as scaled to zero. */
const COLLAPSED = 1e-6;
/** The largest rotation between two keys of whole matrices, in radians. They blend linearly. */
const LARGEST_TURN = 0.05;

export class Placer {
  readonly tracks: KeyframeTrack[] = [];
  /** The nodes that cannot reach their goals, as their parents have shrunk to nothing. */
  readonly stranded = new Set<Object3D>();

  constructor(
    readonly timing: Timing,
    readonly bound: number,
    readonly nameOf: (node: Object3D) => string,
  ) {}

  place(root: Object3D, goals: Map<Object3D, Goal>): void {
    const onTheWay = new Set<Object3D>();
    for (const node of goals.keys()) node.traverseAncestors((above) => onTheWay.add(above));
    const visit = (node: Object3D, above: Path, cutsAbove: Set<number>) => {
      const goal = goals.get(node);
      // A child's local transform makes up for its parent's jump, so it jumps too.
      const cuts = goal?.cuts.length ? new Set([...cutsAbove, ...goal.cuts]) : cutsAbove;
      const locals = goal ? this.#locals(node, goal, above) : [firstSeenOf(node).matrix];
      if (goal) this.#key(node, locals, above, goal.reach, cuts);
      if (!onTheWay.has(node)) return;
      const worlds = Array.from({ length: Math.max(above.length, locals.length) }, (_, frame) =>
        new Matrix4().multiplyMatrices(at(above, frame), at(locals, frame)),
      );
      for (const child of node.children) visit(child, worlds, cuts);
    };
    for (const child of root.children) visit(child, [new Matrix4()], new Set());
  }

  #locals(node: Object3D, goal: Goal, above: Path): Path {
    const volumes = above.map((matrix) => Math.abs(matrix.determinant()));
    const least = COLLAPSED * volumes.reduce((most, each) => Math.max(most, each));
    const inverses = above.map((matrix) => matrix.clone().invert());
    const [wanted, held] = [new Matrix4(), new Matrix4()];
    let latest = firstSeenOf(node).matrix;
    return Array.from({ length: this.timing.frameCount }, (_, frame) => {
      goal.world(frame, wanted);
      if (at(volumes, frame) <= least) {
        // The parent's inverse would magnify both errors, and make the child jump between frames.
        held.multiplyMatrices(at(above, frame), latest);
        if (distance(held, wanted, goal.reach) <= 4 * this.bound) return latest;
        if (!at(volumes, frame)) return (this.stranded.add(node), latest);
      }
      return (latest = new Matrix4().multiplyMatrices(at(inverses, frame), wanted));
    });
  }

  #key(node: Object3D, locals: Path, above: Path, reach: number, cuts: Set<number>): void {
    const name = this.nameOf(node);
    const { frameCount, fps } = this.timing;
    const parts = locals.map((matrix) => new Parts(matrix));
    const [played, wanted] = [new Matrix4(), new Matrix4()];
    const fits = parts.every((own, frame) => {
      own.compose(played).premultiply(at(above, frame));
      wanted.multiplyMatrices(at(above, frame), locals[frame]);
      const isClose = reach * axisDistance(played, wanted) <= NEGLIGIBLE * this.bound;
      return isClose && own.isLike(parts[0]);
    });
    if (!fits) return this.#keyMatrices(name, locals, parts, cuts);
    const keys = keysOf(frameCount, fps, cuts);
    const values = (part: "position" | "quaternion" | "scale", width: number) => {
      const all = new Float32Array(width * frameCount);
      parts.forEach((own, frame) => own[part].toArray(all, width * frame));
      return keyed(keys, all, width);
    };
    this.tracks.push(
      new VectorKeyframeTrack(`${name}.position`, ...values("position", 3)),
      new QuaternionKeyframeTrack(`${name}.quaternion`, ...values("quaternion", 4)),
      new VectorKeyframeTrack(`${name}.scale`, ...values("scale", 3)),
    );
  }

  /**
   * Keys whole matrices, for shear and for a scale that reaches or crosses zero. The mixer undoes
   * both tracks when it stops.
   */
  #keyMatrices(name: string, locals: Path, parts: Parts[], cuts: Set<number>): void {
    const pieces = (frame: number) => {
      const [from, to] = [parts[frame], parts[frame + 1]];
      const turn = from.isLike(to) ? from.quaternion.angleTo(to.quaternion) : 0;
      return Math.ceil(turn / LARGEST_TURN);
    };
    const keys = keysOf(this.timing.frameCount, this.timing.fps, cuts, pieces);
    const values = new Float32Array(16 * keys.length);
    keys.forEach(({ frame }, key) => {
      const [first, share] = [Math.floor(frame), frame % 1];
      const matrix = share ? between(parts[first], parts[first + 1], share) : locals[frame];
      matrix.toArray(values, 16 * key);
    });
    const times = keys.map(({ time }) => time);
    this.tracks.push(
      new BooleanKeyframeTrack(`${name}.matrixAutoUpdate`, [0], [false]),
      new NumberKeyframeTrack(`${name}.matrix`, times, values),
    );
  }
}

class Parts {
  readonly position = new Vector3();
  readonly quaternion = new Quaternion();
  readonly scale = new Vector3();
  readonly #sign: number;

  constructor(readonly matrix: Matrix4) {
    matrix.decompose(this.position, this.quaternion, this.scale);
    this.quaternion.normalize();
    this.#sign = Math.sign(matrix.determinant());
  }

  compose(target: Matrix4): Matrix4 {
    return target.compose(this.position, this.quaternion, this.scale);
  }

  /** Whether both have a rotation, and neither is the mirror image of the other. */
  isLike(other: Parts): boolean {
    return this.#sign * other.#sign > 0;
  }
}

/** Turns both to the rotation that lies between theirs, and then blends them in a straight line. */
function between(from: Parts, to: Parts, share: number): Matrix4 {
  const turn = from.quaternion.clone().slerp(to.quaternion, share);
  const [a, b] = [from, to].map(({ matrix, quaternion, position }) => {
    const change = turn.clone().multiply(quaternion.clone().invert());
    return new Matrix4().makeRotationFromQuaternion(change).multiply(matrix).setPosition(position);
  });
  return a.fromArray(a.elements.map((value, i) => value + share * (b.elements[i] - value)));
}

function at<Item>(items: Item[], frame: number): Item {
  return items[items.length > 1 ? frame : 0];
}

function distance(a: Matrix4, b: Matrix4, reach: number): number {
  const [first, second] = [a, b].map((matrix) => new Vector3().setFromMatrixPosition(matrix));
  return first.distanceTo(second) + reach * axisDistance(a, b);
}
