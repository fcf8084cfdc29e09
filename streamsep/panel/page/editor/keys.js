// The keyboard in the editor. Most keys press a button, so both always do the same.

import { find } from "../dom.js";
import { act, edit, step } from "./controls.js";
import { lanes } from "./lanes.js";
import { select, selection, take } from "./take.js";

const SECOND_DIGIT_MS = 700;
const HIGHEST_FRET = 36;

/** @type {Record<string, string>} The id of each key's button. */
const BUTTONS = {
  " ": "play",
  enter: "hear-in-place",
  "shift enter": "hear-alone",
  b: "before",
  l: "loop",
  n: "next-doubt",
  c: "select-chord",
  s: "select-string",
  "ctrl a": "select-all",
  "alt arrowup": "string-up",
  "alt arrowdown": "string-down",
  y: "note-confirm",
  delete: "note-delete",
  backspace: "note-delete",
  a: "note-add",
  t: "note-tune",
  m: "note-mute",
  r: "note-reset",
  "-": "note-pitch-less",
  "+": "note-pitch-more",
  "=": "note-pitch-more",
  ",": "note-time-less",
  ".": "note-time-more",
  "ctrl z": "undo",
  "ctrl shift z": "redo",
  "ctrl y": "redo",
};

/**
 * To the next note on the same string, or on any once that has no more.
 * @param {1 | -1} way
 * @param {boolean} extend
 */
function along(way, extend) {
  const last = selection().at(-1);
  step(way, (note) => !last || note.string === last.string, extend) ?? step(way, undefined, extend);
}

/**
 * To the nearest note on the next string that has any.
 * @param {1 | -1} way
 * @param {boolean} extend
 */
function across(way, extend) {
  const last = selection().at(-1);
  if (!last) return along(1, false);
  /** @param {import("../state").Played} note */
  const strings = (note) => way * ((note.string ?? 0) - (last.string ?? 0));
  /** @param {import("../state").Played} note */
  const away = (note) => Math.abs(note.onset_s - last.onset_s) + 0.1 * strings(note);
  const [found] = take.view.notes.filter((n) => strings(n) > 0).sort((a, b) => away(a) - away(b));
  if (found) select([...(extend ? selection().filter((note) => note !== found) : []), found]);
}

/** @type {Record<string, (extend: boolean) => unknown>} */
const MOVES = {
  arrowleft: (extend) => along(-1, extend),
  arrowright: (extend) => along(1, extend),
  arrowup: (extend) => across(-1, extend),
  arrowdown: (extend) => across(1, extend),
  home: () => select(take.view.notes.slice(0, 1)),
  end: () => select(take.view.notes.slice(-1)),
  escape: () => select([]),
  pageup: () => edit("reshape", { part: "shift", value: 1, add: true }),
  pagedown: () => edit("reshape", { part: "shift", value: -1, add: true }),
};

/** @type {{digit: number, notes: string[], timer: number} | undefined} */
let pending;

/** Before any other key, a digit that was waiting for a second one is taken alone. */
function settle(fret = pending?.digit) {
  if (!pending) return;
  clearTimeout(pending.timer);
  act("refret", { notes: pending.notes, fret });
  pending = undefined;
}

/** @param {number} digit */
function type(digit) {
  if (pending && 10 * pending.digit + digit <= HIGHEST_FRET) {
    return settle(10 * pending.digit + digit);
  }
  settle();
  pending = { digit, notes: [...take.selected], timer: setTimeout(settle, SECOND_DIGIT_MS) };
  if (!digit || 10 * digit > HIGHEST_FRET) settle();
}

// After a click on a button, Space and the arrows still belong to the notes.
find("stems").onclick = ({ target, detail }) => {
  if (detail && target instanceof HTMLButtonElement) lanes.focus({ preventScroll: true });
};
find("stems").onkeydown = (event) => {
  const { target, shiftKey, altKey } = event;
  const [key, control] = [event.key.toLowerCase(), event.ctrlKey || event.metaKey];
  const typing = target instanceof HTMLInputElement || target instanceof HTMLSelectElement;
  if (typing || (target !== lanes && [" ", "enter"].includes(key))) return;
  const held = `${control ? "ctrl " : ""}${altKey ? "alt " : ""}`;
  const button = BUTTONS[`${held}${shiftKey ? "shift " : ""}${key}`] ?? BUTTONS[held + key];
  const move = !held && target === lanes && MOVES[key];
  if (!held && /^\d$/.test(key) && take.selected.size) type(Number(key));
  else if (button || move) {
    settle();
    if (move) move(shiftKey);
    else find(button).click();
  } else return;
  event.preventDefault();
};
