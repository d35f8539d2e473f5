/** The candidate rest poses of a loaded character, whose bind pose and nodes may disagree. */
import { type Bone, Matrix4, type Object3D, type SkinnedMesh } from "three";

/** A matrix for each node, in the character's space unless it says otherwise. */
export type Pose = Map<Object3D, Matrix4>;

type Transform = Pick<Object3D, "matrix" | "position" | "quaternion" | "scale">;

const firstSeen = new WeakMap<Object3D, Transform>();

/** A node's local transform when it was first seen, which is before any of our clips moved it. */
export function firstSeenOf(node: Object3D): Transform {
  const transform = firstSeen.get(node) ?? {
    matrix: node.matrix.clone(),
    position: node.position.clone(),
    quaternion: node.quaternion.clone(),
    scale: node.scale.clone(),
  };
  firstSeen.set(node, transform);
  return transform;
}

function seen(node: Object3D, above: Matrix4): Matrix4 {
  return above.clone().multiply(firstSeenOf(node).matrix);
}

export function isBone(node: Object3D | null): boolean {
  return !!(node as Bone | null)?.isBone;
}

export class Character {
  /** All that is under the root, each after its parent. */
  readonly nodes: Object3D[] = [];
  /** The bind pose of each skin, in the space of its own mesh. */
  readonly #bindPoses: Pose[] = [];

  constructor(readonly root: Object3D) {
    root.traverse((node) => {
      if (node !== root) this.nodes.push(node);
      if (node.matrixAutoUpdate) node.updateMatrix();
      firstSeenOf(node);
      const { bones, boneInverses } = (node as Partial<SkinnedMesh>).skeleton ?? {};
      if (bones && boneInverses) {
        this.#bindPoses.push(
          new Map(bones.map((bone, i) => [bone, boneInverses[i].clone().invert()])),
        );
      }
    });
  }

  /**
   * The candidate rest poses, likeliest first. They are the bind pose, with the root bones as first
   * seen; all nodes as first seen; and the bind pose alone, for a character that was already moving
   * when it was first seen.
   */
  restPoses(): Pose[] {
    const bound = (node: Object3D, above: Matrix4) => {
      for (const pose of this.#bindPoses) {
        const [own, parent] = [pose.get(node), node.parent && pose.get(node.parent)];
        if (own && parent) return parent.clone().invert().multiply(own).premultiply(above);
      }
      return seen(node, above);
    };
    const boundRoots = (node: Object3D, above: Matrix4) =>
      this.#bindPoses.find((pose) => pose.has(node))?.get(node) ?? seen(node, above);
    return [bound, seen, boundRoots].map((place) => this.#pose(place));
  }

  seenPose(): Pose {
    return this.#pose(seen);
  }

  #pose(place: typeof seen): Pose {
    const pose: Pose = new Map([[this.root, new Matrix4()]]);
    for (const node of this.nodes) pose.set(node, place(node, matrixOf(pose, node.parent)));
    return pose;
  }
}

export function matrixOf(pose: Pose, node: Object3D | null): Matrix4 {
  return (node && pose.get(node)) ?? new Matrix4();
}
