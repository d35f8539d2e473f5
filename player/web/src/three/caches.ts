/** The glTF extension MCZ_mesh_cache. The plugin loads this module only for a file that has it. */
import { AnimationClip, type Mesh, type Object3D, VectorKeyframeTrack } from "three";

import { MczError } from "../index.js";
import { CacheDecoder } from "../shots/index.js";
import { CachePlayer } from "./cache_player.js";
import type { Json, Loaded, PackedCache, Parser } from "./plugin.js";
import { keysOf } from "./shot/keys.js";
import { primitivesOf, targetName } from "./tracks.js";

function invalid(cause: string): never {
  throw new MczError(`The packed mesh caches are invalid: ${cause}.`);
}

/** Adds a track for each cache to its clip. No frame is decoded until that plays. */
export async function addCaches(parser: Parser, gltf: Loaded, caches?: PackedCache[]) {
  if (!Array.isArray(caches)) invalid("their list is missing");
  const [json, clips] = [parser.json as Json, [...gltf.animations]];
  for (const [place, { bufferView, node: index, animation }] of caches.entries()) {
    if (!json.bufferViews?.[bufferView]) invalid("a buffer view is missing");
    if (!json.nodes?.[index]) invalid("a node is missing");
    const data = (await parser.getDependency("bufferView", bufferView)) as ArrayBuffer;
    const node = (await parser.getDependency("node", index)) as Object3D;
    const { shot, actor } = new CacheDecoder(data);
    const primitives = await primitivesOf(parser, index);
    if (vertexCount(primitives) !== actor.cachedVertices) {
      invalid(`"${actor.name}" has another number of vertices than its mesh`);
    }
    const player = new CachePlayer().attachTo(node, primitives, data);
    player.name = `${targetName(node)}_cache_${place}`;
    const keys = keysOf(shot.frameCount, shot.fps, new Set(actor.cuts));
    const track = new VectorKeyframeTrack(
      `${player.name}.playhead`,
      keys.map(({ time }) => shot.firstFrame / shot.fps + time),
      keys.flatMap(({ frame }) => [1, frame]),
    );
    if (animation === undefined) {
      gltf.animations.push(new AnimationClip(actor.name, -1, [track]));
    } else {
      const clip = clips[animation] ?? invalid("an animation is missing");
      clip.tracks.push(track);
      clip.resetDuration();
    }
  }
}

function vertexCount(meshes: Mesh[]): number {
  return meshes.reduce((sum, { geometry }) => sum + geometry.attributes.position.count, 0);
}
