/** The page's elements. Whatever comes from a file is only ever set as text. */
import type { Header } from "../src/index.js";

function find<Found extends Element = HTMLElement>(selector: string): Found {
  return document.querySelector(selector) as Found;
}

export const page = {
  canvas: find<HTMLCanvasElement>("canvas"),
  hint: find("#hint"),
  errors: find("#errors"),
  notes: find("#notes"),
  facts: find("#facts"),
  open: find("#open"),
  files: find<HTMLInputElement>("#files"),
  takes: find<HTMLSelectElement>("#takes"),
  play: find<HTMLButtonElement>("#play"),
  scrub: find<HTMLInputElement>("#scrub"),
  time: find("#time"),
  camera: find<HTMLInputElement>("#camera"),
  bones: find<HTMLInputElement>("#bones"),
};

export type Facts = Record<string, string>;

function element(tag: string, textContent: string): HTMLElement {
  return Object.assign(document.createElement(tag), { textContent });
}

export function showSentences(box: HTMLElement, sentences: string[]): void {
  box.replaceChildren(...sentences.map((sentence) => element("p", sentence)));
}

export function showFacts(facts: Facts): void {
  const rows = Object.entries(facts).map(([name, value]) => [
    element("dt", name),
    element("dd", value),
  ]);
  page.facts.replaceChildren(...rows.flat());
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

const THREE_DIGITS = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });

export function figure(value: number): string {
  return THREE_DIGITS.format(value);
}

export function sizeText(bytes: number): string {
  if (bytes < 1000) return `${figure(bytes)} bytes`;
  return bytes < 1e6 ? `${figure(bytes / 1e3)} kB` : `${figure(bytes / 1e6)} MB`;
}

export function boundText({ target, targetValue }: Pick<Header, "target" | "targetValue">): string {
  if (target === "ratio") return `none: compressed to a ratio of ${figure(targetValue)}`;
  const length = `${figure(1000 * targetValue)} mm`;
  return target === "max_error" ? `at most ${length} off` : `none: ${length} off on average`;
}
