/** The floor, the light and the orbiting camera, or a shot's own camera. */
import { type Box3, BufferGeometry, DirectionalLight, HemisphereLight } from "three";
import { LineBasicMaterial, LineSegments, type Object3D } from "three";
import { PerspectiveCamera, Scene, Vector2, Vector3, WebGLRenderer } from "three";
import { OrbitControls } from "three/addons/controls/OrbitControls.js";

import type { SceneCamera } from "../src/three/shot/lenses.js";

/** The layer of the floor and the outlines, which a shot's camera does not see. */
export const GUIDES = 1;
const BACKDROP = 0x2e333b;

const VIEW_DIRECTION = new Vector3(0.6, 0.3, 1).normalize();
/**
 * The camera's distance, and how far the subject may move before the camera follows. Both are
 * multiples of the diagonal of the subject's box.
 */
const DISTANCE = 1.9;
const LEASH = 0.1;

/** A grid of short lines, since some renderers drop a line that reaches behind the camera. */
function floor(): LineSegments {
  const [cells, spacing] = [30, 0.5];
  const points = [];
  for (let line = -cells; line <= cells; line++) {
    for (let step = -cells; step < cells; step++) {
      points.push(new Vector3(line, 0, step), new Vector3(line, 0, step + 1));
      points.push(new Vector3(step, 0, line), new Vector3(step + 1, 0, line));
    }
  }
  const geometry = new BufferGeometry().setFromPoints(points).scale(spacing, 1, spacing);
  return new LineSegments(geometry, new LineBasicMaterial({ color: 0x363c44 }));
}

export class Stage {
  readonly #renderer: WebGLRenderer;
  readonly #scene = new Scene();
  readonly #camera = new PerspectiveCamera(40);
  readonly #controls: OrbitControls;
  readonly #floor = floor();
  readonly #followed = new Vector3();
  #shown: Object3D[] = [];
  #shotCamera: SceneCamera | null = null;
  #size = 1;
  #changed = true;

  constructor(canvas: HTMLCanvasElement) {
    this.#renderer = new WebGLRenderer({ canvas, antialias: true, alpha: true });
    this.#controls = new OrbitControls(this.#camera, canvas);
    this.#controls.addEventListener("change", () => this.redraw());
    const sun = new DirectionalLight(0xffffff, 2);
    sun.position.set(1, 2, 2);
    this.#scene.add(new HemisphereLight(0xffffff, 0x505560, 1.6), sun, this.#floor);
    this.#floor.layers.set(GUIDES);
    this.#camera.layers.enable(GUIDES);
    this.#camera.position.set(2, 1, 3);
    this.#controls.update();
    new ResizeObserver(() => {
      this.#renderer.setPixelRatio(devicePixelRatio);
      this.#renderer.setSize(canvas.clientWidth, canvas.clientHeight, false);
      this.#camera.aspect = canvas.clientWidth / canvas.clientHeight;
      this.#camera.updateProjectionMatrix();
      this.redraw();
    }).observe(canvas);
  }

  show(objects: Object3D[]): void {
    for (const object of this.#shown) this.#scene.remove(object);
    for (const object of objects) this.#scene.add(object);
    this.#shown = objects;
    this.redraw();
  }

  /** Points the camera at `box`, and follows `centre` from there. */
  frame(box: Box3, centre: Vector3): void {
    if (box.isEmpty()) return;
    const size = (this.#size = box.getSize(new Vector3()).length() || 1);
    const target = box.getCenter(this.#controls.target);
    const distance = (DISTANCE * size) / Math.min(1, this.#camera.aspect);
    this.#camera.position.copy(target).addScaledVector(VIEW_DIRECTION, distance);
    this.#camera.near = size / 100;
    this.#camera.far = size * 100;
    this.#camera.updateProjectionMatrix();
    this.#floor.scale.setScalar(10 ** Math.round(Math.log10(size / 2)));
    this.#followed.copy(centre);
    this.#controls.update();
    this.redraw();
  }

  /** Keeps a subject that walks away in view. */
  follow(centre: Vector3): void {
    const move = centre.clone().sub(this.#followed);
    const excess = move.length() - LEASH * this.#size;
    if (!(excess > 0)) return;
    move.setLength(excess);
    for (const point of [this.#followed, this.#camera.position, this.#controls.target])
      point.add(move);
  }

  /** With `null`, the orbiting camera is back. */
  lookThrough(camera: SceneCamera | null): void {
    this.#shotCamera = camera;
    this.#controls.enabled = !camera;
    this.redraw();
  }

  redraw(): void {
    this.#changed = true;
  }

  /** Draws, unless nothing has changed. */
  draw(): void {
    if (!this.#changed) return;
    this.#changed = false;
    const renderer = this.#renderer;
    const { x: width, y: height } = renderer.getSize(new Vector2());
    const view = this.#shotCamera?.view;
    // A shot's picture keeps its shape, with bars at two sides.
    const aspect = view ? view.width / view.height : width / height;
    const [wide, tall] = [Math.min(width, height * aspect), Math.min(height, width / aspect)];
    const picture = [(width - wide) / 2, (height - tall) / 2, wide, tall] as const;
    renderer.setScissorTest(false);
    renderer.setClearColor(0, view ? 1 : 0);
    renderer.clear();
    renderer.setViewport(...picture);
    renderer.setScissor(...picture);
    renderer.setScissorTest(true);
    if (view) renderer.setClearColor(BACKDROP);
    renderer.render(this.#scene, this.#shotCamera ?? this.#camera);
  }
}
