// glTF files as three.js and Babylon.js play it. Each gives a function from the indices of some
// animations and a time to the coordinates of all nodes and vertices in the world.
import { AnimationMixer, AnimationUtils, LoopOnce, Vector3 } from "three";
import { GLTFLoader } from "three/addons/loaders/GLTFLoader.js";

async function withPlugin(url, cut) {
  const { mczPlugin } = await import("mcz/plugin");
  return inThree(url, cut, new GLTFLoader().register(mczPlugin));
}

async function inThree(url, cut, loader = new GLTFLoader()) {
  const { scenes, animations } = await loader.loadAsync(url);
  const root = scenes[0].clone(false).add(...scenes);
  const clips = animations.map((clip) => (cut ? AnimationUtils.subclip(clip, "", ...cut) : clip));
  const [mixer, point] = [new AnimationMixer(root), new Vector3()];
  return (indices, time) => {
    mixer.stopAllAction();
    for (const clip of indices.map((index) => clips[index])) {
      mixer.clipAction(clip).setLoop(LoopOnce).play().time = Math.min(time, clip.duration);
    }
    mixer.update(0);
    root.updateMatrixWorld(true);
    const places = [];
    root.traverse((node) => {
      places.push(...node.getWorldPosition(point));
      for (let vertex = 0; vertex < node.geometry?.attributes.position.count; vertex++) {
        places.push(...node.getVertexPosition(vertex, point).applyMatrix4(node.matrixWorld));
      }
    });
    return places;
  };
}

function script(src) {
  const element = Object.assign(document.createElement("script"), { src });
  return new Promise((onload, onerror) =>
    document.head.append(Object.assign(element, { onload, onerror })),
  );
}

async function inBabylon(url) {
  if (!globalThis.BABYLON) {
    await script("babylon.js");
    await script("babylon.glTF2FileLoader.min.js");
  }
  const { AppendSceneAsync, NullEngine, Scene, Vector3 } = globalThis.BABYLON;
  const scene = new Scene(new NullEngine());
  const gltf = { animationStartMode: 0, skipMaterials: true };
  await AppendSceneAsync(url, scene, { pluginExtension: ".glb", pluginOptions: { gltf } });
  return (indices, time) => {
    for (const group of indices.map((index) => scene.animationGroups[index])) {
      group.start().goToFrame(Math.min(time * 60, group.to));
      group.stop();
    }
    const nodes = [...scene.transformNodes, ...scene.meshes];
    const matrices = nodes.map((node) => node.computeWorldMatrix(true));
    for (const skeleton of scene.skeletons) skeleton.prepare(true);
    return nodes.flatMap((node, index) => {
      const local = [0, 0, 0, ...(node.getPositionData?.(true, true) ?? [])];
      for (let at = 0; at < local.length; at += 3) {
        const point = Vector3.FromArray(local, at);
        Vector3.TransformCoordinates(point, matrices[index]).toArray(local, at);
      }
      return local;
    });
  };
}

/**
 * How far apart two files are at most, and how far the first moves at all.
 * `plays` has pairs of the indices of animations that play at once, and the times to look at.
 */
export async function compared(engine, urls, plays, cut) {
  const open = { three: inThree, plugin: withPlugin, babylon: inBabylon }[engine];
  const [first, second] = [await open(urls[0], cut), await open(urls[1], cut)];
  const furthest = (a, b) => {
    let worst = a.length === b.length ? 0 : NaN;
    for (let at = 0; at < a.length; at += 3) {
      const distance = Math.hypot(a[at] - b[at], a[at + 1] - b[at + 1], a[at + 2] - b[at + 2]);
      worst = Math.max(worst, distance);
    }
    return worst;
  };
  let [apart, moved, start] = [0, 0, undefined];
  for (const [indices, times] of plays) {
    for (const time of times) {
      const places = first(indices, time);
      apart = Math.max(apart, furthest(places, second(indices, time)));
      moved = Math.max(moved, furthest(places, (start ??= places)));
    }
  }
  return [apart, moved];
}
