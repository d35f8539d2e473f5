/** The viewer page: plays what is dropped on it, or with "?live" what its server sends. */
import { MczError, type Take } from "../src/index.js";
import { type Entry, firstToOpen, Library } from "./library.js";
import { LiveStream } from "./live.js";
import { messageOf, page, showFacts, showSentences } from "./panel.js";
import { Stage } from "./stage.js";
import { Bare, Model, type Playable, type Subject } from "./subjects.js";

function newStage(): Stage {
  try {
    return new Stage(page.canvas);
  } catch (error) {
    showSentences(page.errors, ["This browser cannot draw in 3D: it has no WebGL 2."]);
    throw error;
  }
}

const stage = newStage();
const library = new Library();
const live = new URLSearchParams(location.search).has("live") ? new LiveStream() : null;
let subject: Subject | undefined;
let isFramed = false;
let playable: Playable | undefined;
let isPlaying = false;
let seconds = 0;

/** Shows `next` as it is posed now. The camera is set anew only for another subject. */
function present(next: Subject | undefined): void {
  if (next !== subject) {
    stage.show(next?.objects ?? []);
    [subject, isFramed] = [next, false];
  }
  page.hint.hidden = !!next || !!live;
  page.bones.disabled = !(next instanceof Model);
  if (!next) return;
  if (!isFramed) {
    const box = next.box();
    stage.frame(box, next.centre());
    isFramed = !box.isEmpty();
  }
  stage.follow(next.centre());
  stage.redraw();
}

function seek(time: number): void {
  if (!playable) return;
  seconds = Math.min(time, playable.duration);
  playable.seek(seconds);
  page.scrub.valueAsNumber = seconds;
  page.time.textContent = `${seconds.toFixed(2)} / ${playable.duration.toFixed(2)} s`;
  present(playable.subject);
  chooseCamera();
}

function chooseCamera(): void {
  stage.lookThrough((page.camera.checked && playable?.cameraAt?.(seconds)) || null);
}

function setPlaying(on: boolean): void {
  isPlaying = on && !!playable;
  page.play.textContent = isPlaying ? "Pause" : "Play";
}

function choose(entry: Entry | undefined, errors: string[] = []): void {
  playable = undefined;
  try {
    playable = entry?.open();
  } catch (error) {
    errors = [...errors, `${entry?.file}: ${messageOf(error)}`];
  }
  showFacts(entry?.facts ?? {});
  showSentences(page.errors, errors);
  showSentences(page.notes, playable?.notes ?? []);
  page.play.disabled = page.scrub.disabled = !playable;
  page.camera.disabled = !playable?.cameraAt;
  chooseCamera();
  page.scrub.max = String(playable?.duration ?? 1);
  page.time.textContent = "";
  setPlaying(true);
  if (playable) seek(0);
  else present(entry ? undefined : library.model);
}

async function add(files: File[]): Promise<void> {
  const [before, model, chosen] = [
    new Set(library.entries),
    library.model,
    page.takes.selectedIndex,
  ];
  const errors = await library.add(files);
  const { entries } = library;
  const added = entries.indexOf(firstToOpen(entries.filter((entry) => !before.has(entry))));
  const hasBasis = files.some(({ name }) => /\.mczb$/i.test(name));
  if (live || (added < 0 && model === library.model && !hasBasis)) {
    showSentences(page.errors, errors);
    return;
  }
  const isMixed = entries.some(({ file }) => file !== entries[0].file);
  const options = entries.map(({ name, file }) => new Option(isMixed ? `${name} (${file})` : name));
  page.takes.replaceChildren(...options);
  page.takes.disabled = !entries.length;
  page.takes.selectedIndex = added < 0 ? Math.max(0, Math.min(chosen, entries.length - 1)) : added;
  choose(entries[page.takes.selectedIndex], errors);
}

let bare: Bare | undefined;
let bareSkeleton: Take["skeleton"] | undefined;

/** Shows live frames on the dropped character if it fits, and otherwise as a bare skeleton. */
function showLive(take: Take): void {
  // A sender that starts again may have other joints.
  if (take.skeleton !== bareSkeleton) [bare, bareSkeleton] = [undefined, take.skeleton];
  let shown: Model | Bare = library.model ?? (bare ??= new Bare(take));
  let notes;
  try {
    notes = shown.pose(take);
  } catch (error) {
    if (!(error instanceof MczError)) throw error;
    (shown = bare ??= new Bare(take)).pose(take);
    notes = [error.message];
  }
  showSentences(page.notes, notes);
  present(shown);
}

let latestTime = performance.now();

function onFrame(): void {
  requestAnimationFrame(onFrame);
  const now = performance.now();
  if (isPlaying && playable?.duration)
    seek((seconds + (now - latestTime) / 1000) % playable.duration);
  latestTime = now;
  if (live?.newest) showLive(live.newest);
  if (live) live.newest = null;
  stage.draw();
}

/** The files that `python build.py demo` embedded in the page. */
function includedFiles(): File[] {
  return [...document.querySelectorAll<HTMLElement>("script[data-file]")].map((script) => {
    const bytes = Uint8Array.from(atob(script.textContent), (each) => each.charCodeAt(0));
    return new File([bytes], script.dataset.file ?? "");
  });
}

// One drop is dealt with at a time, in their order.
let adding = Promise.resolve();
const enqueue = (files: File[]) => (adding = adding.then(() => add(files)));

page.open.onclick = () => page.files.click();
page.files.onchange = () => {
  void enqueue([...(page.files.files ?? [])]);
  page.files.value = "";
};
page.takes.onchange = () => choose(library.entries[page.takes.selectedIndex]);
page.play.onclick = () => setPlaying(!isPlaying);
page.scrub.oninput = () => {
  setPlaying(false);
  seek(page.scrub.valueAsNumber);
};
page.camera.onchange = chooseCamera;
page.bones.onchange = () => {
  for (const model of [library.model, subject]) {
    if (model instanceof Model) model.showBones(page.bones.checked);
  }
  stage.redraw();
};
document.onkeydown = (event) => {
  if (event.key === " " && event.target === document.body) setPlaying(!isPlaying);
};
document.ondragover = (event) => {
  event.preventDefault();
  document.body.classList.add("dragging");
};
document.ondragleave = () => document.body.classList.remove("dragging");
document.ondrop = (event) => {
  event.preventDefault();
  document.body.classList.remove("dragging");
  void enqueue([...(event.dataTransfer?.files ?? [])]);
};

present(undefined);
void enqueue(includedFiles());
onFrame();
