/** Turns a frame of a take into the local transforms of a character's bones. */
import { Matrix4, type Object3D, Quaternion, Vector3 } from "three";

import { type Header, MczError, type RestPose, type Take } from "../index.js";
import { align, type Alignment } from "./alignment.js";
import { type Character, firstSeenOf, isBone, matrixOf } from "./character.js";
import { worldMatrices } from "./kinematics.js";
import { type SourceNode, sourceNodes } from "./source.js";

export interface PosedBone {
  node: Object3D;
  /** Undefined for a bone that the file lacks, which stays at rest. */
  joint: number | undefined;
  position: Vector3;
  quaternion: Quaternion;
  scale: Vector3;
  /** The largest error so far, in metres, from dropping shear, which three.js cannot represent. */
  error: number;
}

export interface Poser {
  /** The character's bones, each after its parent, as the latest `solve` left them. */
  readonly bones: PosedBone[];
  readonly sameRest: boolean;
  solve(take: Take, frame: number): void;
}

export function poserFor(character: Character, header: Header): Poser {
  const { skeleton } = header;
  const { rest } = skeleton;
  if (!rest) {
    throw new MczError(
      "The file holds joint positions, which cannot pose a character. Export poses.",
    );
  }
  if (skeleton.controls) throw new MczError("The controls of a rig cannot pose a character.");
  const source = sourceNodes(character, skeleton, rest);
  return source ? sourcePoser(character, source) : new AlignedPoser(character, header, rest);
}

/** For the glTF that the file was made from. Its nodes only need their own units restored. */
function sourcePoser({ nodes }: Character, source: Map<Object3D, SourceNode>): Poser {
  const keyed = new Set<Object3D | null>();
  const bones = nodes.flatMap((node) => {
    if (!source.has(node) && !(isBone(node) && keyed.has(node.parent))) return [];
    keyed.add(node);
    const seen = firstSeenOf(node);
    const [position, scale] = [seen.position.clone(), seen.scale.clone()];
    const quaternion = seen.quaternion.clone();
    return { node, joint: source.get(node)?.joint, position, quaternion, scale, error: 0 };
  });
  const solve = (take: Take, frame: number) => {
    for (const { node, position, quaternion, scale } of bones) {
      const own = source.get(node);
      if (!own) continue;
      const item = frame * source.size + own.joint;
      position.fromArray(take.translations, 3 * item).divideScalar(own.metres);
      quaternion.fromArray(take.rotations, 4 * item);
      scale.fromArray(take.scales, 3 * item).multiplyScalar(own.size);
    }
  };
  return { bones, sameRest: true, solve };
}

/** For any other character. It works with world matrices, so spaces and axes may differ. */
class AlignedPoser implements Poser {
  readonly bones: PosedBone[] = [];
  readonly sameRest: boolean;
  readonly #alignment: Alignment;
  readonly #worldMatrices: ReturnType<typeof worldMatrices>;
  readonly #steps: ((worlds: Matrix4[], space: Matrix4) => void)[] = [];

  constructor(character: Character, { skeleton, shell }: Header, rest: RestPose) {
    this.#alignment = align(character, skeleton, rest);
    this.sameRest = this.#alignment.sameRest;
    this.#worldMatrices = worldMatrices(skeleton, rest);
    const { joints, axes, restPose, armature, factor } = this.#alignment;
    const posed = new Map([...restPose].map(([node, matrix]) => [node, matrix.clone()]));
    const [wanted, local] = [new Matrix4(), new Matrix4()];
    const inArmature = new Set<Object3D | null>([armature]);

    for (const node of character.nodes) {
      const joint = joints.get(node);
      const [world, above] = [matrixOf(posed, node), matrixOf(posed, node.parent)];
      const atRest = matrixOf(restPose, node.parent).clone().invert().multiply(world);
      const [position, quaternion, scale] = [new Vector3(), new Quaternion(), new Vector3()];
      const bone = { node, joint, position, quaternion, scale, error: 0 };
      atRest.decompose(position, quaternion, scale);
      if (joint !== undefined || (isBone(node) && inArmature.has(node.parent))) {
        inArmature.add(node);
        this.bones.push(bone);
      }
      if (joint === undefined) {
        this.#steps.push(() => world.multiplyMatrices(above, atRest));
        continue;
      }
      const own = matrixOf(axes, node);
      const length = Math.max(shell, new Vector3().fromArray(rest.tails, 3 * joint).length());
      const reach = length / own.getMaxScaleOnAxis() / factor;
      this.#steps.push((worlds, space) => {
        wanted.multiplyMatrices(space, worlds[joint]).multiply(own);
        // Use the parent's played matrix, so that the shear that it lost does not move its
        // children.
        local.copy(above).invert().multiply(wanted).decompose(position, quaternion, scale);
        world.compose(position, quaternion.normalize(), scale).premultiply(above);
        bone.error = Math.max(bone.error, reach * axisDistance(world, wanted));
      });
    }
  }

  solve(take: Take, frame: number): void {
    const worlds = this.#worldMatrices(take, frame);
    const space = take.travels ? this.#alignment.worldSpace : this.#alignment.space;
    for (const step of this.#steps) step(worlds, space);
  }
}

/** The largest distance between the corresponding axis vectors of two matrices. */
export function axisDistance({ elements: a }: Matrix4, { elements: b }: Matrix4): number {
  let most = 0;
  for (let i = 0; i < 12; i += 4) {
    most = Math.max(
      most,
      (a[i] - b[i]) ** 2 + (a[i + 1] - b[i + 1]) ** 2 + (a[i + 2] - b[i + 2]) ** 2,
    );
  }
  return Math.sqrt(most);
}
