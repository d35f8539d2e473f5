/** The files that were dropped, and the takes that they offer. */
import { LoadingManager } from "three";
import { MeshoptDecoder } from "three/addons/libs/meshopt_decoder.module.js";
import { type GLTF, GLTFLoader } from "three/addons/loaders/GLTFLoader.js";

import { decode, type FileInfo, info, MczError } from "../src/index.js";
import { isShot, shotInfo, type ShotInfo } from "../src/shots/index.js";
import { type ClipData, mczPlugin } from "../src/three/index.js";
import { quoted } from "../src/three/names.js";
import { CACHES, EXTENSION, type Json } from "../src/three/plugin.js";
import { draco, isDracoFailure } from "./draco.js";
import { boundText, type Facts, figure, messageOf, page, sizeText } from "./panel.js";
import { standIns } from "./stand_ins.js";
import { Bare, Model, type Playable } from "./subjects.js";

export interface Entry {
  name: string;
  file: string;
  facts: Facts;
  /** Decodes the take, clip or shot. */
  open(): Playable;
}

const ACTORS_FACT = "Actors";
const CACHE_FACT = "Mesh caches";
const GLTF_FILE = /\.(glb|gltf|vrm)$/i;
const BASIS_FILE = /\.mczb$/i;
const PART_OF_GLTF = /\.(bin|png|jpe?g|webp|avif)$/i;

/** Which of some new entries to show first: a shot, a clip with cloth, a .mcz take, or any clip. */
export function firstToOpen(entries: Entry[]): Entry {
  return (
    entries.find(({ facts }) => ACTORS_FACT in facts) ??
    entries.find(({ facts }) => CACHE_FACT in facts) ??
    entries.find(({ file }) => !GLTF_FILE.test(file)) ??
    entries[0]
  );
}

export class Library {
  model: Model | undefined;
  #ownEntries: Entry[] = [];
  readonly #takeFiles = new Map<string, Entry[]>();
  #basis: ArrayBuffer | undefined;

  get entries(): Entry[] {
    return [...this.#ownEntries, ...[...this.#takeFiles.values()].flat()];
  }

  /**
   * Adds dropped files. A glTF replaces the previous one, and takes accumulate. Returns the errors.
   */
  async add(files: File[]): Promise<string[]> {
    const errors: string[] = [];
    const [character] = files.filter(({ name }) => GLTF_FILE.test(name));
    for (const file of files) {
      try {
        if (file === character) await this.#addCharacter(file, files, errors);
        else if (GLTF_FILE.test(file.name))
          throw new Error("Only one character is shown at a time.");
        else if (BASIS_FILE.test(file.name)) this.#basis = await file.arrayBuffer();
        else if (!character || !PART_OF_GLTF.test(file.name))
          this.#addTakes(file, await file.arrayBuffer());
      } catch (error) {
        errors.push(`${file.name}: ${messageOf(error)}`);
      }
    }
    return errors;
  }

  #addTakes({ name: file }: File, data: ArrayBuffer): void {
    if (isShot(data)) return this.#addShot(file, data);
    const about = info(data);
    const entries = about.takes.map(({ name, frameCount, fps }, take) => ({
      name: name || `Take ${take + 1}`,
      file,
      facts: {
        File: file,
        Size:
          sizeText(data.byteLength) +
          (about.takes.length > 1 ? ` for ${about.takes.length} takes` : ""),
        Bound: boundText(about),
        Frames: framesText(frameCount, fps),
        [about.content === "pose" ? "Bones" : "Points"]: String(about.skeleton.names.length),
      },
      open: () => this.#openTake(data, take),
    }));
    this.#takeFiles.set(file, entries);
  }

  #addShot(file: string, data: ArrayBuffer): void {
    const about = shotInfo(data);
    const facts = {
      File: file,
      Size: sizeText(data.byteLength),
      Bound: boundText({ target: "max_error", targetValue: about.maxError }),
      Frames: framesText(about.frameCount, about.fps),
      [ACTORS_FACT]: actorsText(about),
    };
    const open = () => this.#openShot(data, about);
    this.#takeFiles.set(file, [{ name: about.name || "Shot", file, facts, open }]);
  }

  /** Plays a shot on the glTF if that has any of its actors, and otherwise on stand-ins. */
  #openShot(data: ArrayBuffer, about: ShotInfo): Playable {
    const notes = [];
    try {
      if (this.model) return this.model.playableShot(data, about);
    } catch (error) {
      if (!(error instanceof MczError)) throw error;
      notes.push(`${error.message} The shot is shown alone.`);
    }
    // Stand-ins have no skin and no shape keys, so the loader's notes on those do not apply.
    page.bones.checked = true;
    const cached = about.actors.filter((actor) => actor.cachedVertices).map(({ name }) => name);
    if (cached.length) notes.push(`These mesh caches are shown as boxes: ${quoted(cached)}.`);
    return { ...new Model(standIns(about)).playableShot(data, about), notes };
  }

  /** Plays a take on the character if it fits, and otherwise as a bare skeleton. */
  #openTake(data: ArrayBuffer, take: number): Playable {
    const notes = [];
    try {
      if (this.model) {
        const [clip] = this.model.loader.setBasis(this.#basis).setTakes([take]).parse(data);
        return this.model.playable(clip, (clip.userData as unknown as ClipData).notes);
      }
    } catch (error) {
      if (!(error instanceof MczError)) throw error;
      notes.push(`${error.message} The take is shown alone.`);
    }
    const decoded = decode(data, { take, basis: this.#basis });
    return { ...new Bare(decoded).playable(decoded), notes };
  }

  async #addCharacter(file: File, files: File[], errors: string[]): Promise<void> {
    const gltf = await loadGltf(file, files, errors);
    const model = new Model(gltf.scene);
    const extension = (gltf.parser.json as Json).extensions?.[EXTENSION];
    const places = extension?.animations.map(({ index }, place) => index ?? place) ?? [];
    let packed: Facts = {};
    if (extension) {
      const data = (await gltf.parser.getDependency(
        "bufferView",
        extension.bufferView,
      )) as ArrayBuffer;
      const about: FileInfo = info(data);
      const count = places.length > 1 ? ` for ${places.length} takes` : "";
      packed = { Packed: sizeText(data.byteLength) + count, Bound: boundText(about) };
    }
    const caches = await cacheFacts(gltf);
    this.model = model;
    this.#ownEntries = gltf.animations.map((clip, index) => ({
      name: clip.name,
      file: file.name,
      facts: {
        File: file.name,
        Size: sizeText(file.size),
        ...(places.includes(index) ? packed : caches[index] ? {} : { Packed: "no, ordinary glTF" }),
        ...caches[index],
      },
      open: () => model.playable(clip),
    }));
  }
}

/** For each clip that has mesh caches, their size. */
async function cacheFacts({ parser, animations }: GLTF): Promise<Facts[]> {
  const caches = (parser.json as Json).extensions?.[CACHES]?.caches ?? [];
  const sizes: number[] = [];
  let own = animations.length - caches.filter(({ animation }) => animation === undefined).length;
  for (const { bufferView, animation = own++ } of caches) {
    const data = (await parser.getDependency("bufferView", bufferView)) as ArrayBuffer;
    sizes[animation] = (sizes[animation] ?? 0) + data.byteLength;
  }
  return sizes.map((size) => ({ [CACHE_FACT]: sizeText(size) }));
}

function framesText(count: number, fps: number): string {
  return `${count.toLocaleString("en")} at ${figure(fps)} a second`;
}

function actorsText({ actors }: ShotInfo): string {
  const parts = ["character", "object", "camera", "light"].flatMap((kind) => {
    const count = actors.filter((actor) => actor.kind === kind).length;
    return count ? `${count.toLocaleString("en")} ${kind}${count > 1 ? "s" : ""}` : [];
  });
  return parts.join(", ");
}

/** Its buffers and images are looked for among `files`, and nowhere else. */
async function loadGltf(file: File, files: File[], errors: string[]): Promise<GLTF> {
  const urls: string[] = [];
  const manager = new LoadingManager().setURLModifier((url) => {
    if (/^(data|blob):/.test(url)) return url;
    const name = decodeURIComponent(url.replace(/.*[/\\]/, ""));
    const found = files.find((each) => each.name === name);
    if (!found) errors.push(`${file.name}: It needs "${name}". Drop them together.`);
    urls.push(URL.createObjectURL(found ?? new Blob()));
    return urls[urls.length - 1];
  });
  const loader = new GLTFLoader(manager).register(mczPlugin);
  loader.setMeshoptDecoder(MeshoptDecoder).setDRACOLoader(draco);
  try {
    const gltf = await loader.parseAsync(await file.arrayBuffer(), "");
    if (!gltf.scene) throw new Error("it has no scene");
    return gltf;
  } catch (error) {
    if (error instanceof MczError) throw error;
    if (isDracoFailure(error)) {
      throw new Error("One of its Draco meshes is damaged.", { cause: error });
    }
    const message = messageOf(error).includes("KTX2Loader")
      ? "This page has no decoder for KTX2 textures. Export them as PNG, JPEG or WebP."
      : `It cannot be read as glTF (${messageOf(error)}).`;
    throw new Error(message, { cause: error });
  } finally {
    urls.forEach((url) => URL.revokeObjectURL(url));
  }
}
