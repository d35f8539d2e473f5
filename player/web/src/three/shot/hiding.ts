/** Hides an actor as Blender does: the object alone, and not its children. */
import { BooleanKeyframeTrack, InterpolateDiscrete, NumberKeyframeTrack } from "three";
import type { KeyframeTrack, Object3D } from "three";

import type { ActorInfo } from "../../shots/index.js";
import { isBone } from "../character.js";
import { type Cast, isCamera, isNode } from "./casting.js";
import { jumpTime } from "./keys.js";
import { ownMeshes } from "./units.js";

/** Each node's original layer mask, from before any of our clips hid it. */
const firstMasks = new WeakMap<Object3D, number>();

export function hidingTracks(
  cast: Cast,
  fps: number,
  nameOf: (node: Object3D) => string,
): KeyframeTrack[] {
  return [...cast].flatMap(([node, actor]) => {
    if (!actor.hidden || isCamera(node)) return [];
    const startsHidden = actor.hidden[0] === 0;
    const times = [0, ...actor.hidden.filter(Boolean).map((frame) => jumpTime(frame, fps))];
    const shown = times.map((_, key) => (key % 2 === 1) === startsHidden);
    return partsOf(node, actor, cast).map((part) => {
      if (part !== node || !node.children.some(isOther)) {
        return new BooleanKeyframeTrack(`${nameOf(part)}.visible`, times, shown);
      }
      // In three.js, `visible` also hides the children, but `layers` does not.
      const mask = firstMasks.get(part) ?? part.layers.mask;
      firstMasks.set(part, mask);
      const masks = shown.map((isShown) => (isShown ? mask : 0));
      const name = `${nameOf(part)}.layers[mask]`;
      return new NumberKeyframeTrack(name, times, masks, InterpolateDiscrete);
    });
  });
}

function isOther(child: Object3D): boolean {
  return isNode(child) || isBone(child);
}

/**
 * The objects to hide for an actor: its node, and the meshes that three.js added for it. If the
 * actor has geometry but its node has no mesh, the children are its instances, and are hidden too.
 */
function partsOf(node: Object3D, { kind, box }: ActorInfo, cast: Cast): Object3D[] {
  if (!node.children.some(isOther)) return [node];
  const hasInstances = kind === "object" && box && !ownMeshes(node).length;
  const isOwn = (child: Object3D) => (hasInstances ? !cast.has(child) : !isOther(child));
  return [node, ...node.children.filter(isOwn)];
}
