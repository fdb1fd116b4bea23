// What stays on the phone between visits: nights, and the answers to the questions.
//
// A night has its `key`, its `start` (a time, or null), its model's `spec`, its length in
// `seconds`, and arrays: `tracks`, `probability` and `further`. One that was recorded here also has
// `heardAt`, the time of its last reading, and a strap's `beats`, as time and interval in turn.

import { SleepNetError } from "./errors.js";
import { mapValues } from "./signals/arrays.js";

const FORMAT_VERSION = 2; // in which a night may come from `files`, and have no `start`
const unsaved = new Map(); // by key: { night, cause }
let database, asked;

/** If that fails, the night is held until the page closes, and `whyUnsaved` tells. */
export async function saveNight(night) {
  asked ??= navigator.storage?.persist?.(); // not to clear nights when space runs low
  try {
    await put("nights", night.key, {
      ...night,
      tracks: packed(night.tracks),
      further: packed(night.further),
      probability: Float32Array.from(night.probability),
      beats: Float64Array.from(night.beats),
    });
    unsaved.delete(night.key);
  } catch (error) {
    unsaved.set(night.key, { night, cause: error.message });
  }
}

export function whyUnsaved(night) {
  return unsaved.get(night.key)?.cause;
}

export function unsavedNights() {
  return [...unsaved.values()].map(({ night }) => night);
}

/** The newest first. */
export async function savedNights() {
  const stored = await ask("nights", "readonly", (store) => store.getAll());
  return stored.filter(isReadable).map(upgraded).sort(newestFirst);
}

export function newestFirst(...both) {
  const [one, other] = both.map(({ isDated, start, addedAt }) => (isDated ? start : addedAt));
  return other - one;
}

/** The newest of those that were recorded here, whose keys are their starts. */
export async function lastRecorded() {
  const numbers = IDBKeyRange.upperBound(Infinity);
  const last = await ask("nights", "readonly", (store) => store.openCursor(numbers, "prev"));
  return isReadable(last?.value) ? upgraded(last.value) : null;
}

export async function deleteNight({ key }) {
  await ask("nights", "readwrite", (store) => store.delete(key));
  unsaved.delete(key);
}

export function saveAnswers(answers) {
  return put("answers", 0, { answers });
}

export async function savedAnswers() {
  const stored = await ask("answers", "readonly", (store) => store.get(0));
  return isReadable(stored) ? stored.answers : {};
}

/** Whether the browser has promised not to clear the storage by itself. */
export async function isPersistent() {
  return (await navigator.storage?.persisted?.()) ?? false;
}

function upgraded(night) {
  if (night.format_version === FORMAT_VERSION) return night;
  const seconds = Math.max(...Object.values(night.tracks).map(({ length }) => length));
  const { start } = night;
  const times = { key: start, isDated: true, seconds, heardAt: start + 1000 * seconds };
  return { ...times, further: {}, beats: [], devices: [], streamed: true, ...night };
}

function packed(arrays) {
  return mapValues(arrays, (all) => Float32Array.from(all));
}

function isReadable(stored) {
  return stored?.format_version <= FORMAT_VERSION;
}

function put(name, key, content) {
  const stored = { ...content, format_version: FORMAT_VERSION };
  return ask(name, "readwrite", (store) => store.put(stored, key));
}

/** A browser may close a connection at any time, so one that fails is opened anew. */
async function ask(...question) {
  for (const isLastTry of [false, true]) {
    try {
      return await transact(await (database ??= open()), ...question);
    } catch (error) {
      database?.then((failed) => failed.close()).catch(() => {});
      database = null;
      if (error?.name === "QuotaExceededError") {
        throw new SleepNetError(
          "This phone's storage is full. Free some space, or delete a night.",
        );
      }
      if (isLastTry) {
        throw new SleepNetError(
          "This browser's storage does not open. Try again, outside any private window.",
        );
      }
    }
  }
}

function transact(opened, name, mode, makeRequest) {
  const transaction = opened.transaction(name, mode);
  const request = makeRequest(transaction.objectStore(name));
  transaction.commit(); // at once, since the page may be closing
  return new Promise((resolve, reject) => {
    transaction.oncomplete = () => resolve(request.result);
    transaction.onabort = () => reject(transaction.error);
  });
}

function open() {
  const request = indexedDB.open("sleepnet");
  request.onupgradeneeded = () => {
    for (const name of ["nights", "answers"]) request.result.createObjectStore(name);
  };
  return new Promise((resolve, reject) => {
    request.onsuccess = () => resolve(request.result);
    request.onerror = () => reject(request.error);
  });
}
