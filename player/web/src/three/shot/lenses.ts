/** Which camera shows a shot at a time, and what its lens is then. No track can set a projection. */
import { MathUtils, type OrthographicCamera, type PerspectiveCamera } from "three";

import type { Actor, Camera, Shot } from "../../shots/index.js";
import { jumpTime } from "./keys.js";

export type SceneCamera = PerspectiveCamera | OrthographicCamera;
export type Director = (seconds: number, aspect?: number) => SceneCamera | null;

const LENS_CURVES = 5;

/**
 * Returns a function that gives the active camera at a time. `units` is the scene's units per
 * metre. The function does not keep the other actors' frames in memory.
 */
export function directorOf(shot: Shot, cameras: Map<string, SceneCamera>, units: number): Director {
  const { fps, frameCount } = shot;
  const actors = new Map(shot.actors.filter(({ camera }) => camera).map((it) => [it.name, it]));
  const switches = shot.switches.map(({ frame, camera }) => ({
    time: jumpTime(frame, fps),
    camera,
  }));
  return (seconds, aspect) => {
    const name = (switches.filter(({ time }) => time <= seconds).at(-1) ?? switches[0])?.camera;
    const [actor, camera] = [actors.get(name), cameras.get(name)];
    if (!actor?.camera || !camera) return null;
    const curves = lensAt(actor, MathUtils.clamp(seconds, 0, (frameCount - 1) / fps), fps);
    setLens(camera, actor.camera, curves, units, aspect);
    return camera;
  };
}

function lensAt({ curves, curveNames, cuts }: Actor, seconds: number, fps: number): number[] {
  let frame = seconds * fps;
  const next = Math.floor(frame) + 1;
  if (cuts.includes(next)) frame = seconds >= jumpTime(next, fps) ? next : next - 1;
  return Array.from({ length: LENS_CURVES }, (_, curve) => {
    const value = (at: number) => curves[at * curveNames.length + curve];
    const first = value(Math.floor(frame));
    return MathUtils.lerp(first, value(Math.ceil(frame)) ?? first, frame % 1);
  });
}

/** With an `aspect` that is not the picture's, the view shows all of the picture and more. */
function setLens(
  camera: SceneCamera,
  { sensorFit, sensor, clipping, picture: [width, height] }: Camera,
  [lens, shiftX, shiftY, focus, orthoScale]: number[],
  units: number,
  aspect = width / height,
): void {
  const spans = { auto: Math.max(width, height), horizontal: width, vertical: height }[sensorFit];
  // The view's size, as a share of the side that the sensor spans.
  const tall = Math.max(height, width / aspect) / spans;
  const wide = tall * aspect;
  if ("isPerspectiveCamera" in camera) {
    const side = sensor[sensorFit === "vertical" ? 1 : 0] / lens;
    camera.fov = MathUtils.radToDeg(2 * Math.atan((tall * side) / 2));
    camera.focus = focus * units;
  } else {
    const side = orthoScale * units;
    [camera.left, camera.right] = [(-wide * side) / 2, (wide * side) / 2];
    [camera.bottom, camera.top] = [(-tall * side) / 2, (tall * side) / 2];
  }
  [camera.near, camera.far] = clipping.map((length) => length * units);
  // This also sets the aspect, and updates the projection.
  camera.setViewOffset(wide, tall, shiftX, -shiftY, wide, tall);
}
