/** Aligns a file's skeleton with a character: matches the bones, and finds their space and axes. */
import { Matrix4, type Object3D, Quaternion, Vector3 } from "three";

import { MczError, type RestPose, type Skeleton } from "../index.js";
import { type Character, isBone, matrixOf, type Pose } from "./character.js";
import { meanScale, placementOf, restMatrices, upright } from "./kinematics.js";
import { matchNames, originalName } from "./names.js";

/** Rest poses that differ by less than this share of their size are the same one. */
const ALIKE = 0.02;
/** If the rest poses differ, their sizes must differ by this factor to count as different units. */
const OTHER_UNIT = 1.5;
/** In radians. If no bone's axes differ from the file's by more, the difference is rounding. */
const SAME_AXES = 0.1;

/** A node's matrix in the character's space is `space` x the joint's world matrix x its `axes`. */
export interface Alignment {
  joints: Map<Object3D, number>;
  axes: Map<Object3D, Matrix4>;
  /** For a take that plays relative to the character's armature. */
  space: Matrix4;
  /** For a take that keeps its place in the world. */
  worldSpace: Matrix4;
  /** The character's units per metre. */
  factor: number;
  /** The node above the bones. */
  armature: Object3D;
  restPose: Pose;
  sameRest: boolean;
}

export function align(
  character: Character,
  skeleton: Skeleton,
  rest: RestPose,
  joints = matchBones(character, skeleton),
): Alignment {
  const nodes = [...joints.keys()];
  let armature = nodes[0].parent ?? character.root;
  while (armature !== character.root && isBone(armature))
    armature = armature.parent ?? character.root;
  const atRest = restMatrices(skeleton, rest);
  const theirs = [...joints.values()].map((joint) => atRest[joint]);

  const fits = character.restPoses().flatMap((restPose) => {
    const ours = nodes.map((node) => matrixOf(restPose, node));
    return spaces(skeleton, rest, matrixOf(restPose, armature)).map((space) => {
      const others = theirs.map((matrix) => space(1).multiply(matrix));
      return { restPose, ours, space, ...compare(ours, others) };
    });
  });
  const least = Math.min(...fits.map(({ misfit }) => misfit));
  const sameRest = least < ALIKE;
  const enough = sameRest ? Math.min(ALIKE, 2 * least + ALIKE / 10) : 2 * least + ALIKE;
  const fit = fits.find(({ misfit }) => misfit <= enough) ?? fits[0];

  // Prefer an exact unit to the measured ratio, if the two agree.
  const ratio = sameRest ? fit.ratio : limbRatio(skeleton, joints, fit.restPose, atRest);
  const asSource = meanScale(matrixOf(fit.restPose, armature)) / skeleton.unit;
  const off = (exact: number) => Math.abs(Math.log(exact / (ratio ?? exact)));
  const nearest = off(asSource) < off(1) + 1e-3 ? asSource : 1;
  const agrees = off(nearest) < (sameRest ? ALIKE : Math.log(OTHER_UNIT));
  const factor = agrees || !ratio ? nearest : ratio;
  const space = fit.space(factor);

  const turns = nodes.map(() => new Quaternion());
  const scales = nodes.map(() => new Vector3());
  theirs.forEach((matrix, i) => {
    const between = space.clone().multiply(matrix).invert().multiply(fit.ours[i]);
    between.decompose(new Vector3(), turns[i], scales[i]);
    turns[i].normalize();
  });
  const none = new Quaternion();
  const keepsAxes = sameRest
    ? turns.every((turn) => turn.angleTo(none) < SAME_AXES)
    : hasBlenderAxes(skeleton, rest);
  const axes = nodes.map((node, i) => {
    const matrix = new Matrix4().compose(new Vector3(), keepsAxes ? none : turns[i], scales[i]);
    return [node, matrix] as const;
  });
  const worldSpace = upright(skeleton.up).multiply(scaling(factor));
  const { restPose } = fit;
  return { joints, axes: new Map(axes), space, worldSpace, factor, armature, restPose, sameRest };
}

/** The joint of each matching node, in the character's order. If it has bones, only they match. */
function matchBones({ nodes }: Character, { names }: Skeleton): Map<Object3D, number> {
  const candidates = nodes.some(isBone) ? nodes.filter(isBone) : nodes;
  const matches = [...matchNames(candidates.map(originalName), names)].sort(([a], [b]) => a - b);
  if (!matches.length) {
    throw new MczError(`The character has none of the file's bones, such as "${names[0]}".`);
  }
  return new Map(matches.map(([index, joint]) => [candidates[index], joint]));
}

/**
 * The candidate transforms from the file's world to the character's space, likeliest first. Each is
 * a function of the character's units per metre.
 */
function spaces(skeleton: Skeleton, rest: RestPose, armature: Matrix4) {
  const frame = armature.clone().multiply(scaling(1 / meanScale(armature)));
  const [turn, none] = [upright(skeleton.up), new Matrix4()];
  const unplaced = placementOf(rest).invert();
  const way = (first: Matrix4, second: Matrix4, last: Matrix4) => (factor: number) =>
    first.clone().multiply(second).multiply(scaling(factor)).multiply(last);
  const [own, applied, world] = [
    way(frame, turn, unplaced),
    way(frame, turn, none),
    way(none, turn, none),
  ];
  // Blender's glTF exporter turns the root bones upright. Other exporters turn the armature.
  const ownUnturned = way(frame, none, unplaced);
  return skeleton.up === "Z" ? [own, world, applied, ownUnturned] : [world, applied, own];
}

function scaling(factor: number): Matrix4 {
  return new Matrix4().makeScale(factor, factor, factor);
}

function head(matrix: Matrix4): Vector3 {
  return new Vector3().setFromMatrixPosition(matrix);
}

/** How much two sets of joint positions differ in shape and orientation, and their size ratio. */
function compare(ours: Matrix4[], theirs: Matrix4[]): { misfit: number; ratio?: number } {
  const [a, b] = [ours, theirs].map((matrices) => {
    const heads = matrices.map(head);
    const centre = heads
      .reduce((sum, each) => sum.add(each), new Vector3())
      .divideScalar(heads.length);
    const size = Math.hypot(...heads.map((each) => each.sub(centre).length()));
    return { size, shape: heads.map((each) => each.divideScalar(size)) };
  });
  if (Math.min(a.size, b.size) < 1e-9) return { misfit: 0 };
  const misfit = Math.hypot(...a.shape.map((each, i) => each.distanceTo(b.shape[i])));
  return { misfit, ratio: a.size / b.size };
}

/** The median ratio of a joint's distance from its parent, which bent limbs do not change. */
function limbRatio(
  skeleton: Skeleton,
  joints: Map<Object3D, number>,
  ours: Pose,
  theirs: Matrix4[],
) {
  const heads = new Map([...joints].map(([node, joint]) => [joint, head(matrixOf(ours, node))]));
  const ratios = [...heads].flatMap(([joint, own]) => {
    const parent = skeleton.parents[joint];
    const length = heads.get(parent)?.distanceTo(own);
    const other = length && head(theirs[parent]).distanceTo(head(theirs[joint]));
    return length && other ? [length / other] : [];
  });
  return ratios.sort((a, b) => a - b).at(ratios.length >> 1);
}

/** Whether every bone runs along its Y axis. In BVH and ASF, axes say nothing about bones. */
function hasBlenderAxes({ up }: Skeleton, { tails }: RestPose): boolean {
  return up === "Z" && tails.every((value, i) => (i % 3 === 1 ? value >= 0 : value === 0));
}
