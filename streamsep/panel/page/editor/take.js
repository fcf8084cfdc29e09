// The take that is open in the editor: what the server says of it, and which notes are selected.

import { notify } from "../notices.js";

/** @import { Opened, Played } from "../state" */
/** @typedef {"opened" | "revised" | "selected" | "waiting" | "closed"} Happening */

const STROKE_S = 0.1; // notes this close are one chord
const OUT_OF_TUNE_CENTS = 15;
const SURE = 0.7;

export const take = {
  key: "",
  seconds: 0,
  view: /** @type {Opened} */ ({}),
  /** @type {Set<string>} The last is the one that the arrow keys start from. */
  selected: new Set(),
  waiting: 0, // orders that have not been answered
};

const events = new EventTarget();
let queue = Promise.resolve();

/**
 * @param {Happening[]} happenings
 * @param {() => void} show
 */
export function on(happenings, show) {
  for (const happening of happenings) events.addEventListener(happening, show);
}

/** @param {Happening} happening */
export const tell = (happening) => events.dispatchEvent(new Event(happening));

/** @param {string} file */
export const address = (file) => `takes/${take.key}/${encodeURIComponent(file)}`;

/**
 * @param {"order" | "sound"} what
 * @param {object} details
 */
async function post(what, details) {
  const body = JSON.stringify(details);
  const response = await fetch(address(what), { method: "POST", body }).catch(() => undefined);
  if (response?.ok) return response;
  const refusal = await response?.json().catch(() => undefined);
  throw new Error(refusal?.error ?? "the panel does not answer");
}

/**
 * @param {string} name
 * @param {object} details
 */
export const request = async (name, details = {}) =>
  (await post("order", { do: name, ...details })).json();

/**
 * Samples, or their outline, for each stem.
 * @param {object} details
 */
export async function fetchSound(details) {
  const { stems } = take.view;
  const all = new Float32Array(await (await post("sound", details)).arrayBuffer());
  const length = all.length / stems.length;
  return stems.map((_, index) => all.subarray(index * length, (index + 1) * length));
}

/** @param {unknown} error */
export const complain = (error) =>
  notify(error instanceof Error ? error.message : `${error}`, true);

/**
 * Gives an order after those before it, and shows the take as it then is.
 * @param {string} name
 * @param {object} details
 * @param {Happening} happening
 * @returns {Promise<boolean>} whether it was obeyed
 */
export function change(name, details = {}, happening = "revised") {
  const { key } = take;
  take.waiting += 1;
  tell("waiting");
  const done = queue.then(async () => {
    try {
      const answer = key === take.key && (await request(name, details));
      if (key === take.key && answer) adopt(answer, happening);
      return key === take.key;
    } catch (error) {
      if (key === take.key) complain(error);
      return false;
    } finally {
      take.waiting -= 1;
      tell("waiting");
    }
  });
  queue = done.then(() => {});
  return done;
}

/**
 * @param {Opened & {chosen?: string[]}} view
 * @param {Happening} happening
 */
function adopt(view, happening) {
  const isNew = happening === "opened" || view.revision !== take.view.revision;
  const names = new Set(view.notes.map(({ name }) => name));
  take.view = view;
  take.seconds = view.frames / view.sample_rate;
  take.selected = new Set([...(view.chosen ?? take.selected)].filter((name) => names.has(name)));
  if (isNew) tell(happening);
  if (view.chosen) tell("selected");
}

/** @param {Played[]} notes */
export function select(notes) {
  take.selected = new Set(notes.map(({ name }) => name));
  tell("selected");
}

/** In the order in which they were selected. */
export function selection() {
  const byName = new Map(take.view.notes?.map((note) => [note.name, note]));
  return [...take.selected].flatMap((name) => byName.get(name) ?? []);
}

/** @param {Played} note */
export const startOf = (note) => note.onset_s + note.move_s;

/** @param {Played} note */
export const chordOf = (note) =>
  take.view.notes.filter((other) => Math.abs(other.onset_s - note.onset_s) < STROKE_S);

/**
 * Cents from the nearest semitone, as it now sounds.
 * @param {Played} note
 */
export function centsOff({ cents, shift }) {
  const total = cents === null ? 0 : cents + 100 * shift;
  return Math.round(total - 100 * Math.round(total / 100));
}

/** @param {Played} note */
export const isOutOfTune = (note) => !note.muted && Math.abs(centsOff(note)) >= OUT_OF_TUNE_CENTS;

/** @param {Played} note */
export const isDoubtful = (note) => (note.confidence ?? 1) < SURE;

/** @param {Played} note */
export const isEdited = (note) => Boolean(note.shift || note.gain_db || note.move_s || note.muted);
