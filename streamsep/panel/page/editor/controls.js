// The controls under the lanes: what is selected, its corrections, and its edits.

import { find, findA, isOn, light, write } from "../dom.js";
import { askFirst } from "../naming.js";
import { describe, describeStrings } from "./describing.js";
import { lanes, reveal } from "./lanes.js";
import * as model from "./take.js";
import { change, on, select, selection, take } from "./take.js";
import { audit, glimpse, position, wake } from "./transport.js";

/** @import { Played } from "../state" */

/** The parts of an edit: how many of the field's units make one of the server's, and a step. */
const PARTS = /** @type {const} */ ([
  { id: "note-pitch", part: "shift", scale: 100, step: 5 },
  { id: "note-level", part: "gain_db", scale: 1, step: 1 },
  { id: "note-time", part: "move_s", scale: 1000, step: 10 },
]);

const fret = findA(HTMLInputElement, "note-fret");
export const newString = findA(HTMLSelectElement, "new-string");
let prepared = "";

/**
 * An order about the selected notes.
 * @param {string} name
 * @param {object} details
 */
export async function act(name, details = {}) {
  const done =
    take.selected.size && (await change(name, { notes: [...take.selected], ...details }));
  if (!done) show();
  return done;
}

/**
 * One that changes their sound, which is then played.
 * @param {string} name
 * @param {object} details
 */
export async function edit(name, details = {}) {
  wake();
  if ((await act(name, details)) && !take.waiting) glimpse();
}

/**
 * @param {number} seconds
 * @param {number} string
 */
export const add = (seconds, string) => change("add", { onset_s: seconds, string });

/** @param {Played} note */
const needsALook = (note) => model.isDoubtful(note) || model.isOutOfTune(note);

/**
 * Selects the note before the selected one or after it; with none, the one beside the cursor.
 * @param {1 | -1} way
 * @param {(note: Played) => boolean} fits
 */
export function step(way, fits = () => true, extend = false) {
  const notes = way > 0 ? take.view.notes : take.view.notes.toReversed();
  const last = selection().at(-1);
  const from = last
    ? notes.indexOf(last) + 1
    : notes.findIndex((note) => way * (note.onset_s - position) >= 0);
  const found = from < 0 ? undefined : notes.slice(from).find(fits);
  if (found) select([...(extend ? selection().filter((note) => note !== found) : []), found]);
  return found;
}

/**
 * The value that all the selected notes have, or nothing.
 * @param {(note: Played) => string | number} value
 */
function shared(value) {
  const values = new Set(selection().map(value));
  return values.size === 1 ? `${[...values][0]}` : "";
}

/**
 * A field is left alone while the player is typing in it.
 * @param {HTMLInputElement} field
 * @param {string} value
 */
export function fill(field, value) {
  if (field !== document.activeElement || !field.dataset.typing) field.value = value;
}

function show() {
  const { view } = take;
  const [notes, focused] = [selection(), document.activeElement];
  const text = notes.length > 1 ? `${notes.length} notes` : notes.length ? describe(notes[0]) : "";
  const idle = view.editable ? `Select a note to change it. ${describeStrings()}` : "";
  write(find("selected"), text || idle);
  find("note-controls").hidden = !view.editable;
  for (const group of find("stems").querySelectorAll("fieldset.of-notes")) {
    group.toggleAttribute("disabled", !notes.length);
  }
  for (const part of find("stems").querySelectorAll(".fretted")) {
    part.toggleAttribute("hidden", !view.neck);
  }
  fill(
    fret,
    shared((note) => note.label),
  );
  for (const { id, part, scale } of PARTS) {
    fill(
      findA(HTMLInputElement, id),
      shared((note) => Math.round(10 * scale * note[part]) / 10 || 0),
    );
  }
  light(find("note-mute"), notes.length > 0 && notes.every((note) => note.muted));
  const count = view.notes.filter(needsALook).length;
  write(find("next-doubt"), count ? `Next to check (${count})` : "Nothing to check");
  find("next-doubt").toggleAttribute("disabled", !count);
  for (const way of /** @type {const} */ (["undo", "redo"])) {
    find(way).toggleAttribute("disabled", !view[way]);
    find(way).title = view[way] ? `${find(way).textContent}: ${view[way]}` : "";
  }
  find("start-over").toggleAttribute("disabled", !view.edited);
  if (focused?.matches("#stems :disabled")) lanes.focus({ preventScroll: true });
}

on(["opened"], () => {
  const options = take.view.stems.map(([name], index) => new Option(name, `${index + 1}`));
  newString.replaceChildren(...options);
  prepared = "";
});
on(["opened", "revised", "selected"], show);
on(["selected"], () => {
  const note = selection().at(-1);
  if (!note) return;
  reveal(model.startOf(note));
  if (prepared !== take.key) model.request("prepare").catch(() => {}); // a correction would say why
  prepared = take.key;
});

/** @type {Record<string, () => unknown>} */
const CLICKS = {
  undo: () => change("undo"),
  redo: () => change("redo"),
  "start-over": () =>
    askFirst("Take back every correction and edit of this take?", "Start over", () =>
      change("start_over"),
    ),
  "previous-note": () => step(-1),
  "next-note": () => step(1),
  "next-doubt": () => step(1, needsALook) ?? select(take.view.notes.filter(needsALook).slice(0, 1)),
  "select-chord": () => select([...new Set(selection().flatMap(model.chordOf))]),
  "select-string": () => {
    const [notes, strings] = [selection(), new Set(selection().map(({ string }) => string))];
    const others = take.view.notes.filter((note) => strings.has(note.string));
    select([...others.filter((note) => !notes.includes(note)), ...notes]);
  },
  "select-all": () => {
    const away = (/** @type {Played} */ note) => Math.abs(note.onset_s - position);
    select(take.view.notes.toSorted((a, b) => away(b) - away(a))); // so the view stays
  },
  "hear-in-place": () => audit(false),
  "hear-alone": () => audit(true),
  "string-up": () => act("restring", { by: -1 }),
  "string-down": () => act("restring", { by: 1 }),
  "note-confirm": () => act("confirm"),
  "note-delete": () => act("remove"),
  "note-add": () => add(position, Number(newString.value)),
  "note-tune": () => edit("tune"),
  "note-mute": () => edit("mute", { on: !isOn(find("note-mute")) }),
  "note-reset": () => edit("reset"),
};
for (const [id, click] of Object.entries(CLICKS)) find(id).onclick = click;

for (const { id, part, scale, step } of PARTS) {
  const field = findA(HTMLInputElement, id);
  const set = (/** @type {number} */ value, /** @type {boolean} */ add) =>
    edit("reshape", { part, value: value / scale, add });
  field.onchange = () => (field.value ? set(field.valueAsNumber, false) : show());
  find(`${id}-less`).onclick = () => set(-step, true);
  find(`${id}-more`).onclick = () => set(step, true);
}
fret.onchange = () =>
  fret.value && fret.reportValidity() ? act("refret", { fret: fret.valueAsNumber }) : show();
for (const field of find("stems").querySelectorAll("input")) {
  field.addEventListener("input", () => field.setAttribute("data-typing", "true"));
  field.addEventListener("change", () => field.removeAttribute("data-typing"), { capture: true });
}
