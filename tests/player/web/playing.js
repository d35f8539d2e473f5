// What the tests do in the browser. three.js alone plays the clips.
import { MczLoader, mczPlugin } from "mcz/three";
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

/** A scene that plays a shot. `seek` takes a frame from 0, and gives the shot's camera. */
export async function staged(scene, shot) {
  const root = (await load(scene)).scene;
  const loader = new MczLoader().setCharacter(root);
  const [clip] = await loader.loadAsync(shot);
  const { seek, stop } = player(root, [clip]);
  const find = (name) => {
    let found;
    root.traverse((node) => node.userData.name === name && !node.isBone && (found ??= node));
    return found;
  };
  const show = (frame, aspect) => (seek(frame / 24), loader.cameraAt(clip, frame / 24, aspect));
  return { root, clip, find, seek: show, stop };
}

/** The vertices in the world that a camera would draw of a node, without those of its children. */
export function verticesOf(node) {
  const meshes = [node, ...node.children.filter(({ userData }) => !userData.name)];
  return meshes.flatMap((mesh) => {
    let isShown = mesh.isMesh && mesh.visible && mesh.layers.isEnabled(0);
    mesh.traverseAncestors(({ visible }) => (isShown &&= visible));
    if (!isShown) return [];
    const place = vertexPlacer(mesh);
    const length = mesh.geometry.attributes.position.count;
    return Array.from({ length }, (_, vertex) => place(vertex, new Vector3()).toArray());
  });
}

/** The place and the normal of each vertex of a node's meshes in the world, as a shader has them. */
export function surfaceOf(node) {
  const meshes = [node, ...node.children].filter(({ isMesh }) => isMesh);
  const normals = meshes.flatMap(({ geometry: { attributes }, matrixWorld }) =>
    Array.from({ length: attributes.normal.count }, (_, vertex) =>
      new Vector3()
        .fromBufferAttribute(attributes.normal, vertex)
        .transformDirection(matrixWorld)
        .toArray(),
    ),
  );
  return { places: verticesOf(node), normals };
}

/** What three.js shows in the frames that blender_shots.py has recorded, in the same form. */
export async function shownOf(scene, shot, record) {
  const { clip, find, seek } = await staged(scene, shot);
  const frames = (await (await fetch(record)).json()).map((recorded, frame) => {
    const camera = seek(frame);
    const each = (names, read) =>
      Object.fromEntries(Object.keys(names).map((name) => [name, read(find(name))]));
    const aim = (light) =>
      light?.isLight && new Vector3(0, 0, -1).transformDirection(light.matrixWorld).toArray();
    const seen = (point) => new Vector3(...point).project(camera).addScalar(1).divideScalar(2);
    return {
      meshes: each(recorded.meshes, verticesOf),
      lights: each(recorded.lights, aim),
      camera: camera.userData.name,
      landmarks: recorded.landmarks.map(([point]) => [point, seen(point).toArray().slice(0, 2)]),
    };
  });
  return [frames, clip.userData];
}
