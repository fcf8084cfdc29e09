// The lanes: a ruler, and for each string its waveform and its notes.

import { find, make, styled, write } from "../dom.js";
import { clock, colour, signed } from "../words.js";
import { describe } from "./describing.js";
import * as model from "./take.js";
import { on, take } from "./take.js";

/** @import { Played } from "../state" */

const SVG = "http://www.w3.org/2000/svg";
const TILE_S = 4;
const COLUMNS_A_SECOND = 150;
const ZOOMS = { least: 20, usual: 140, most: 800 }; // pixels a second
const TICKS_S = [1, 2, 5, 10];
const TICK_PX = 60;
const MARGIN_PX = 40;

export const lanes = find("lanes");
export const sheet = find("sheet");
const frame = find("lane-window");
/** @type {HTMLElement[]} */
export let strings = [];
/** @type {Map<string, {element: HTMLElement, drawn: string}>} */
const blocks = new Map();
/** @type {Map<number, {shapes: SVGElement[], revision: string}>} */
let tiles = new Map();
let zoom = ZOOMS.usual;
let drawing = false;
let serial = 0;

/**
 * @template {HTMLElement} Kind
 * @param {Kind} element
 * @param {number} from seconds
 * @param {number} length
 */
export const placed = (element, from, length = 0) => styled(element, { from, length });

/** @param {number} clientX */
export function timeAt(clientX) {
  const { left, width } = sheet.getBoundingClientRect();
  return Math.min(Math.max((clientX - left) / width, 0), 1) * take.seconds;
}

/**
 * From 1.
 * @param {number} clientY
 */
export function stringAt(clientY) {
  const { top, height } = lanes.getBoundingClientRect();
  const index = Math.floor(((clientY - top) / height) * strings.length);
  return Math.min(Math.max(index, 0), strings.length - 1) + 1;
}

/** @param {Played} note */
export const blockOf = (note) => blocks.get(note.name)?.element;

/** @param {EventTarget | null} target */
export function noteUnder(target) {
  const name = target instanceof Element && target.closest(".played")?.getAttribute("data-name");
  return take.view.notes.find((note) => note.name === name);
}

/** @param {number} seconds */
export function reveal(seconds) {
  const x = (seconds / take.seconds) * sheet.clientWidth - frame.scrollLeft;
  if (x < 0 || x > frame.clientWidth - MARGIN_PX / 2) frame.scrollLeft += x - MARGIN_PX;
}

/**
 * @param {number} factor
 * @param {number} seconds stays where it is on the screen
 */
export function zoomBy(factor, seconds) {
  const old = sheet.clientWidth / take.seconds;
  const x = Math.min(Math.max(seconds * old - frame.scrollLeft, 0), frame.clientWidth);
  const held = (x + frame.scrollLeft) / old;
  zoom = Math.min(Math.max(old * factor, ZOOMS.least), ZOOMS.most);
  showRuler();
  frame.scrollLeft = (held / take.seconds) * sheet.clientWidth - x;
  drawTiles();
}

/** @param {number[]} downbeats */
export function showBars(downbeats) {
  const bars = downbeats.map((time, index) => placed(make("i", {}, `${index + 1}`), time));
  find("bars").replaceChildren(...bars);
}

function showRuler() {
  styled(sheet, { seconds: take.seconds, zoom });
  const step = TICKS_S.find((seconds) => seconds * zoom >= TICK_PX) ?? 10;
  const times = Array.from({ length: Math.ceil(take.seconds / step) }, (_, index) => index * step);
  find("ticks").replaceChildren(...times.map((time) => placed(make("i", {}, clock(time)), time)));
}

/** @param {Played} note */
function badge(note) {
  if (model.isOutOfTune(note)) return `${signed(model.centsOff(note))}¢`;
  const frets = Math.round(note.shift + (note.cents ?? 0) / 100);
  if (!note.shift || !frets) return "";
  return note.fret === null ? signed(frets) : `→${Number(note.label) + frets}`;
}

/**
 * @param {HTMLElement} element
 * @param {Played} note
 */
function drawNote(element, note) {
  const kinds = {
    played: true,
    doubtful: model.isDoubtful(note),
    off: model.isOutOfTune(note),
    edited: model.isEdited(note),
    muted: note.muted,
  };
  for (const [kind, is] of Object.entries(kinds)) element.classList.toggle(kind, is);
  element.title = element.ariaLabel = describe(note);
  element.replaceChildren(make("b", {}, note.label), make("small", {}, badge(note)));
  styled(element, { layer: Math.round(100 * model.startOf(note)) });
  strings[(note.string ?? 1) - 1].append(placed(element, model.startOf(note), note.duration_s));
}

/** Only those that have changed are drawn again, since a take has thousands. */
function showNotes() {
  const gone = new Set(blocks.keys());
  for (const note of take.view.notes) {
    const block = blocks.get(note.name) ?? {
      element: make("div", { role: "option", id: `played-${serial++}` }),
      drawn: "",
    };
    block.element.dataset.name = note.name;
    const drawn = JSON.stringify(note);
    if (drawn !== block.drawn) drawNote(block.element, note);
    blocks.set(note.name, { ...block, drawn });
    gone.delete(note.name);
  }
  for (const name of gone) {
    blocks.get(name)?.element.remove();
    blocks.delete(name);
  }
  showSelection();
  drawTiles();
}

function showSelection() {
  for (const [name, { element }] of blocks) {
    const selected = `${take.selected.has(name)}`;
    if (element.ariaSelected !== selected) element.ariaSelected = selected;
  }
  const last = blocks.get([...take.selected].at(-1) ?? "");
  lanes.setAttribute("aria-activedescendant", last?.element.id ?? "");
}

/**
 * @param {number} number
 * @param {HTMLElement} lane
 */
function addTile(number, lane) {
  const [picture, shape] = ["svg", "polygon"].map((tag) => document.createElementNS(SVG, tag));
  picture.setAttribute("viewBox", `0 -100 ${TILE_S * COLUMNS_A_SECOND - 1} 200`);
  picture.setAttribute("preserveAspectRatio", "none");
  picture.append(shape);
  lane.prepend(placed(make("span", { className: "wave" }, picture), number * TILE_S, TILE_S));
  return shape;
}

function staleTile() {
  const edges = [frame.scrollLeft, frame.scrollLeft + 1.5 * frame.clientWidth];
  const [first, last] = edges.map((x) => Math.min(x / sheet.clientWidth, 1) * take.seconds);
  for (let number = Math.floor(first / TILE_S); number * TILE_S < last; number++) {
    if (tiles.get(number)?.revision !== take.view.revision) return number;
  }
}

/** The waveforms follow the edits, so they are fetched for the part that is in view. */
async function drawTiles() {
  if (drawing) return;
  drawing = true;
  for (let number = staleTile(); number !== undefined; number = staleTile()) {
    const [own, { revision, sample_rate: rate }] = [tiles, take.view];
    const [start, stop] = [number, number + 1].map((edge) => edge * TILE_S * rate);
    const columns = TILE_S * COLUMNS_A_SECOND;
    const outlines = await model.fetchSound({ start, stop, columns }).catch(() => undefined);
    if (own !== tiles) continue;
    if (!outlines) break;
    const shapes = tiles.get(number)?.shapes ?? strings.map((lane) => addTile(number, lane));
    for (const [index, shape] of shapes.entries()) {
      const heights = [...outlines[index]].map((peak) => Math.round(100 * peak ** 0.7));
      const top = heights.map((height, x) => `${x},${-height}`);
      const bottom = heights.map((height, x) => `${x},${height}`).reverse();
      shape.setAttribute("points", [...top, ...bottom].join(" "));
    }
    tiles.set(number, { shapes, revision });
  }
  drawing = false;
}

on(["opened"], () => {
  strings = take.view.stems.map(([name], index) => {
    const lane = make("div", { className: "lane", role: "group", ariaLabel: name });
    return styled(lane, { colour: colour(index) });
  });
  lanes.replaceChildren(...strings);
  blocks.clear();
  tiles = new Map();
  find("stems").hidden = false;
  showBars([]);
  showRuler();
});
on(["opened", "revised"], showNotes);
on(["selected"], showSelection);
on(["waiting"], () => {
  lanes.ariaBusy = `${take.waiting > 0}`;
  write(find("working"), take.waiting ? "Working…" : "");
});
frame.onscroll = drawTiles;
new ResizeObserver(drawTiles).observe(frame);
