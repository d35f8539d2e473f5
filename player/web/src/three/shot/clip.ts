/** Turns a shot into one `AnimationClip`, for the scene as Blender's glTF exporter writes it. */
import { AnimationClip, type Light, Matrix4, NumberKeyframeTrack } from "three";
import { type Object3D, Vector3 } from "three";

import { type Bytes, MczError, type Take } from "../../index.js";
import { type Actor, type ActorInfo, decodeShot, type Shot, shotInfo } from "../../shots/index.js";
import { align } from "../alignment.js";
import { Character, matrixOf } from "../character.js";
import { BENDY_BONES, type ClipData, OTHER_REST } from "../clips.js";
import { meanScale, upright, worldMatrices } from "../kinematics.js";
import { originalName, quoted } from "../names.js";
import { matchShapes } from "../shapes.js";
import { column, targetNames } from "../tracks.js";
import { camerasOf, type Cast, castOf, isCamera, jointsOf } from "./casting.js";
import { hidingTracks } from "./hiding.js";
import { keyed, keysOf } from "./keys.js";
import { type Director, directorOf } from "./lenses.js";
import { type Goal, Placer } from "./placing.js";
import { unitsOfMeshes, usualUnits } from "./units.js";

/** In metres: the distance at which a camera's or light's aim is measured, and an empty's size. */
const AIM = 10;
const USUAL_REACH = 0.1;
/** An armature counts as keeping its size if the log of its root's scale stays within this. */
const STEADY = 0.2;

export function shotClipOf(root: Object3D, data: Bytes): [AnimationClip, Director] {
  const { actors } = shotInfo(data);
  const cast = castOf(root, actors);
  const solid = actors.find(({ kind }) => kind === "character" || kind === "object");
  if (solid && !cast.size) {
    throw new MczError(`The scene has none of the shot's actors, such as "${solid.name}".`);
  }
  const found = new Set(cast.values());
  const isPlayed = (actor: ActorInfo) => found.has(actor) || !!actor.camera;
  const shot = decodeShot(data, { actors: actors.filter(isPlayed).map(({ name }) => name) });
  const cameras = camerasOf(root, actors, cast);
  const builder = new ClipBuilder(root, shot, cast);
  const unmatched = actors.filter((actor) => !isPlayed(actor)).map(({ name }) => name);
  builder.note("The scene lacks these actors", unmatched);
  const panoramic = actors.filter(({ camera }) => camera?.projection === "panoramic");
  builder.note(
    "three.js shows these panoramic cameras in perspective",
    panoramic.map(({ name }) => name),
  );
  const cached = shot.actors.filter(({ cachedVertices }) => cachedVertices);
  builder.note(
    "These mesh caches are not played",
    cached.map(({ name }) => name),
  );
  const tracks = builder.tracks();

  const { fps, frameCount, firstFrame } = shot;
  const clip = new AnimationClip(shot.name, Math.max(frameCount - 1, 1) / fps, tracks);
  clip.userData = {
    cyclic: false,
    manualRange: null,
    markers: shot.markers.map(({ name, frame }) => ({ name, time: (frame - firstFrame) / fps })),
    unmatched,
    notes: builder.notes,
  } satisfies ClipData;
  return [clip, directorOf(shot, cameras, builder.units)];
}

class ClipBuilder {
  readonly notes: string[] = [];
  /** The scene's units per metre. */
  readonly units: number;
  readonly #actors = new Map<Object3D, Actor>();
  /** Each armature's own units per metre, which include its object's scale. */
  readonly #factors = new Map<Object3D, number>();
  readonly #turn: Matrix4;
  readonly #nameOf: (node: Object3D) => string;

  constructor(
    readonly root: Object3D,
    readonly shot: Shot,
    readonly cast: Cast,
  ) {
    const byName = new Map(shot.actors.map((actor) => [actor.name, actor]));
    for (const [node, { name }] of cast) this.#actors.set(node, byName.get(name) as Actor);
    this.#turn = upright(shot.up);
    this.#nameOf = targetNames(root);
    for (const [node, actor] of this.#actors) this.#align(node, actor);
    this.units = this.#findUnits();
  }

  note(what: string, names: string[]): void {
    if (names.length) this.notes.push(`${what}: ${quoted(names)}.`);
  }

  tracks() {
    const goals = new Map<Object3D, Goal>();
    for (const [node, actor] of this.#actors) {
      if (actor.take) this.#addBones(goals, node, actor, actor.take);
      else if (actor.matrices) goals.set(node, this.#goalOf(node, actor, actor.matrices));
    }
    const placer = new Placer(this.shot, this.shot.maxError * this.units, this.#nameOf);
    placer.place(this.root, goals);
    this.note(
      "three.js cannot place these while their parents are scaled to nothing",
      [...placer.stranded].map(originalName),
    );
    const hiding = hidingTracks(this.cast, this.shot.fps, this.#nameOf);
    return [...placer.tracks, ...this.#shapeTracks(), ...hiding];
  }

  /**
   * The scene's units per metre, from the sizes of meshes or else of a character that never scales.
   */
  #findUnits(): number {
    const ofMeshes = unitsOfMeshes(this.cast, this.#turn);
    if (ofMeshes !== undefined) {
      const units = usualUnits(ofMeshes);
      if (!units)
        this.notes.push(
          "The scene's meshes differ in size from the shot's. Export both from one scene.",
        );
      return units || 1;
    }
    for (const [armature, factor] of this.#factors) {
      const { scales, skeleton } = this.#actors.get(armature)?.take as Take;
      const isRoot = (i: number) => skeleton.parents[Math.floor(i / 3) % skeleton.names.length] < 0;
      if (scales.some((scale, i) => Math.abs(Math.log(scale)) > STEADY && isRoot(i))) continue;
      const world = matrixOf(new Character(this.root).seenPose(), armature);
      return usualUnits(factor * meanScale(world)) || 1;
    }
    return 1;
  }

  #align(armature: Object3D, { name, skeleton }: Actor): void {
    const joints = jointsOf(armature, skeleton?.names ?? []);
    if (!skeleton?.rest || !joints.size) return;
    const { sameRest, factor } = align(new Character(armature), skeleton, skeleton.rest, joints);
    const hasSkin = armature.getObjectByProperty("isSkinnedMesh", true);
    if (hasSkin && !sameRest) this.notes.push(`"${name}": ${OTHER_REST}`);
    this.#factors.set(armature, factor);
  }

  /** From a matrix in the shot's world to the same axes in the scene's. */
  #inScene(matrix: Matrix4): Matrix4 {
    for (let i = 12; i < 15; i++) matrix.elements[i] *= this.units;
    return matrix.premultiply(this.#turn);
  }

  /**
   * Where `node` must be. Blender's glTF exporter turns an object's own axes to Y up, but not those
   * of cameras, lights and bones.
   */
  #goalOf(node: Object3D, { box, cuts }: Actor, matrices: Float32Array): Goal {
    const aims = isCamera(node) || (node as Light).isLight;
    const back = this.#turn.clone().invert();
    const world = (frame: number, target: Matrix4) => {
      this.#inScene(target.fromArray(matrices, 16 * frame));
      if (!aims) return target.multiply(back);
      // Older three.js lets a camera's scale change its picture. Only its children need the scale.
      return isCamera(node) && !node.children.length ? withoutScale(target) : target;
    };
    const reach = aims ? AIM : Math.hypot(...(box ?? [USUAL_REACH]));
    return { world, cuts, reach: reach * this.units };
  }

  #addBones(goals: Map<Object3D, Goal>, armature: Object3D, actor: Actor, take: Take): void {
    const { names, rest, bendy } = take.skeleton;
    if (!rest) return;
    const joints = jointsOf(armature, names);
    const matched = new Set(joints.values());
    this.note(
      `"${actor.name}" lacks these bones`,
      names.filter((_, i) => !matched.has(i)),
    );
    this.note(
      BENDY_BONES,
      bendy.map((joint) => names[joint]),
    );
    const worlds = new Float64Array(16 * names.length * take.frameCount);
    const posed = worldMatrices(take.skeleton, rest);
    const place = (frame: number, joint: number) => 16 * (frame * names.length + joint);
    for (let frame = 0; frame < take.frameCount; frame++) {
      posed(take, frame).forEach((matrix, joint) => matrix.toArray(worlds, place(frame, joint)));
    }
    // An .mcz has the armature's scale in its lengths, while a glTF has it in the bones' axes.
    const factor = this.#factors.get(armature) ?? 1;
    const size = new Vector3().setScalar(this.units / factor);
    for (const [bone, joint] of joints) {
      const length = new Vector3().fromArray(rest.tails, 3 * joint).length();
      goals.set(bone, {
        world: (frame, target) =>
          this.#inScene(target.fromArray(worlds, place(frame, joint))).scale(size),
        reach: Math.max(take.shell, length) * factor,
        cuts: actor.cuts,
      });
    }
  }

  #shapeTracks() {
    const { frameCount, fps, actors } = this.shot;
    const curves = actors.flatMap((actor) => {
      if (actor.kind === "camera" || actor.kind === "light") return [];
      const names = actor.take?.curveNames ?? actor.curveNames.map((key) => `${actor.name}/${key}`);
      return names.map((name, index) => ({ name, actor, index }));
    });
    const names = curves.map(({ name }) => name);
    const shapes = matchShapes(new Character(this.root), names, { exactly: true });
    const found = new Set(shapes.map(({ curve }) => names[curve]));
    this.note(
      "The scene lacks these shape keys",
      names.filter((name) => !found.has(name)),
    );
    return shapes.map(({ mesh, target, curve }) => {
      const { actor, index } = curves[curve];
      const values = column((actor.take ?? actor).curves, frameCount, index, 1);
      const keys = keysOf(frameCount, fps, new Set(actor.cuts));
      const name = `${this.#nameOf(mesh)}.morphTargetInfluences[${target}]`;
      return new NumberKeyframeTrack(name, ...keyed(keys, values, 1));
    });
  }
}

function withoutScale(matrix: Matrix4): Matrix4 {
  const scale = new Vector3().setFromMatrixScale(matrix);
  return scale.x * scale.y * scale.z ? matrix.scale(new Vector3(1, 1, 1).divide(scale)) : matrix;
}
