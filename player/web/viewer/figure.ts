/** A take with no character: its joints as dots, and its bones as lines. */
import { Box3, BufferGeometry, Group, LineBasicMaterial, LineSegments, Points } from "three";
import { PointsMaterial, Vector3 } from "three";

import type { Skeleton, Take } from "../src/index.js";
import { upright, worldMatrices } from "../src/three/kinematics.js";

const LINES = new LineBasicMaterial({ color: 0xe8eaed });
const DOTS = new PointsMaterial({ color: 0xffb454, size: 6, sizeAttenuation: false });

export class Figure extends Group {
  /** The bounding box of the joints in the latest frame. */
  readonly box = new Box3();
  readonly #lines = new LineSegments(new BufferGeometry(), LINES);
  readonly #dots = new Points(new BufferGeometry(), DOTS);
  readonly #worldMatrices: ReturnType<typeof worldMatrices> | null;

  constructor(skeleton: Skeleton) {
    super();
    this.#worldMatrices = skeleton.rest && worldMatrices(skeleton, skeleton.rest);
    this.#lines.frustumCulled = this.#dots.frustumCulled = false;
    this.add(this.#lines, this.#dots);
  }

  pose(take: Take, frame: number): void {
    const { names, parents, rest, up } = take.skeleton;
    const worlds = this.#worldMatrices?.(take, frame);
    const turn = upright(up);
    const heads = names.map((_, joint) => {
      const head = new Vector3();
      if (worlds) head.setFromMatrixPosition(worlds[joint]);
      else head.fromArray(take.positions, 3 * (frame * names.length + joint));
      return head.applyMatrix4(turn);
    });
    const bones = heads.flatMap((head, joint) => {
      const link = parents[joint] < 0 ? [] : [[heads[parents[joint]], head]];
      if (!worlds || !rest) return link;
      const tail = new Vector3().fromArray(rest.tails, 3 * joint).applyMatrix4(worlds[joint]);
      return [...link, [head, tail.applyMatrix4(turn)]];
    });
    const isThere = ({ x }: Vector3) => !Number.isNaN(x);
    const [dots, ends] = [
      heads.filter(isThere),
      bones.filter((bone) => bone.every(isThere)).flat(),
    ];
    for (const [object, points] of [
      [this.#dots, dots],
      [this.#lines, ends],
    ] as const) {
      object.geometry.dispose();
      object.geometry = new BufferGeometry().setFromPoints(points);
    }
    this.box.setFromPoints([...dots, ...ends]);
  }
}
