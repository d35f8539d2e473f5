// What the tests do in the browser. three.js alone plays the clips.
import { mczPlugin } from "mcz/three";
import { AnimationMixer, LoopOnce, Mesh, Vector3 } from "three";
import { GLTFLoader } from "three/addons/loaders/GLTFLoader.js";

export const bytes = async (url) => new Uint8Array(await (await fetch(url)).arrayBuffer());

export const load = (url) => new GLTFLoader().register(mczPlugin).loadAsync(url);

export async function messageOf(work) {
  try {
    await work();
  } catch (error) {
    return `${error.name}: ${error.message}`;
  }
}

/** As `getVertexPosition` into the world, but it multiplies each bone's matrices only once. */
function vertexPlacer(mesh) {
  const morphed = (vertex, target) => Mesh.prototype.getVertexPosition.call(mesh, vertex, target);
  if (!mesh.isSkinnedMesh) {
    return (vertex, target) => morphed(vertex, target).applyMatrix4(mesh.matrixWorld);
  }
  const { bones, boneInverses } = mesh.skeleton;
  const { skinIndex, skinWeight } = mesh.geometry.attributes;
  const toWorld = mesh.matrixWorld.clone().multiply(mesh.bindMatrixInverse);
  const matrices = bones.map((bone, i) =>
    toWorld.clone().multiply(bone.matrixWorld).multiply(boneInverses[i]).multiply(mesh.bindMatrix),
  );
  const [base, moved] = [new Vector3(), new Vector3()];
  return (vertex, target) => {
    morphed(vertex, base);
    target.set(0, 0, 0);
    for (let i = 0; i < 4; i++) {
      const weight = skinWeight.getComponent(vertex, i);
      if (!weight) continue;
      moved.copy(base).applyMatrix4(matrices[skinIndex.getComponent(vertex, i)]);
      target.addScaledVector(moved, weight);
    }
    return target;
  };
}

function player(root, clips) {
  const mixer = new AnimationMixer(root);
  const actions = clips.map((clip) => mixer.clipAction(clip).setLoop(LoopOnce).play());
  const meshes = [];
  const bones = [];
  root.traverse((node) => (node.isMesh && meshes.push(node)) || (node.isBone && bones.push(node)));
  const seek = (time) => {
    for (const action of actions) action.time = Math.min(time, action.getClip().duration);
    mixer.update(0);
    root.updateMatrixWorld(true);
  };
  return { meshes, bones, seek, stop: () => mixer.stopAllAction() };
}

/**
 * The furthest that any vertex of `other` is from that of `original`, at the original's key times.
 * Each is a scene and the clips that play on it. With `fromZero`, the other starts at time 0.
 * A scene with no mesh is measured at its bones.
 */
export function skinError(original, other, fromZero = false) {
  const tracks = original[1].flatMap((clip) => clip.tracks);
  const times = [...new Set(tracks.flatMap((track) => [...track.times]))];
  const start = fromZero ? Math.min(...times) : 0;
  const [a, b] = [player(...original), player(...other)];
  const [p, q] = [new Vector3(), new Vector3()];
  let worst = a.meshes.length + a.bones.length && times.length ? 0 : NaN;
  for (const time of times) {
    a.seek(time);
    b.seek(time - start);
    for (const [index, bone] of a.meshes.length ? [] : a.bones.entries()) {
      const distance = bone.getWorldPosition(p).distanceTo(b.bones[index].getWorldPosition(q));
      worst = Math.max(worst, distance);
    }
    a.meshes.forEach((mesh, index) => {
      const [ours, theirs] = [mesh, b.meshes[index]].map(vertexPlacer);
      for (let vertex = 0; vertex < mesh.geometry.attributes.position.count; vertex++) {
        worst = Math.max(worst, ours(vertex, p).distanceTo(theirs(vertex, q)));
      }
    });
  }
  a.stop();
  b.stop();
  return worst;
}
