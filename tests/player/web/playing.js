// What the tests do in the browser. three.js alone plays the clips and moves the skin.
import { mczPlugin } from "mcz/three";
import { AnimationMixer, LoopOnce, Vector3 } from "three";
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
      const twin = b.meshes[index];
      for (let vertex = 0; vertex < mesh.geometry.attributes.position.count; vertex++) {
        mesh.getVertexPosition(vertex, p).applyMatrix4(mesh.matrixWorld);
        twin.getVertexPosition(vertex, q).applyMatrix4(twin.matrixWorld);
        worst = Math.max(worst, p.distanceTo(q));
      }
    });
  }
  a.stop();
  b.stop();
  return worst;
}
