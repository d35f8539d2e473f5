/** Pairs the names in a file with those of a character, by the rules of Blender's import. */
import { type Object3D, PropertyBinding } from "three";

/** The name in the character's file. three.js drops some characters, and numbers duplicates. */
export function originalName({ userData, name }: Object3D): string {
  return String(userData.name ?? userData.originalName ?? name);
}

/**
 * Maps indices in `ours` to those of the matching names in `theirs`.
 *
 * Equal names match first. Then come names that three.js spells alike, and names that differ only
 * in their namespace, such as "mixamorig7:Hips" and "Hips". Ambiguous names do not match.
 */
export function matchNames(ours: string[], theirs: string[]): Map<number, number> {
  const matches = new Map<number, number>();
  const taken = new Set<number>();
  const pair = (index: number, other: number | undefined) => {
    if (other === undefined || matches.has(index) || taken.has(other)) return;
    matches.set(index, other);
    taken.add(other);
  };
  const places = onlyPlaces(theirs);
  ours.forEach((name, index) => pair(index, places.get(name)));
  for (const spell of [sanitized, withoutNamespace]) {
    const others = onlyPlaces(theirs.map(spell));
    for (const [name, index] of onlyPlaces(ours.map(spell))) pair(index, others.get(name));
  }
  return matches;
}

function sanitized(name: string): string {
  return PropertyBinding.sanitizeNodeName(name);
}

function withoutNamespace(name: string): string {
  return name.replace(/^.*[:|](?=.)/, "");
}

/** The index of each name that occurs only once. */
function onlyPlaces(names: string[]): Map<string, number> {
  const places = new Map(names.map((name, index) => [name, index]));
  names.forEach((name, index) => places.get(name) === index || places.delete(name));
  return places;
}

export function quoted(names: string[], most = 10): string {
  const shown = names.slice(0, most).map((name) => `"${name}"`);
  return shown.join(", ") + (names.length > most ? ` and ${names.length - most} more` : "");
}
