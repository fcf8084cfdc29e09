// The mouse and the finger on the lanes. A finger scrolls them, unless it lands on a selected note.

import { find, styled } from "../dom.js";
import { act, add, newString } from "./controls.js";
import { blockOf, lanes, noteUnder, placed, stringAt, timeAt, zoomBy } from "./lanes.js";
import { select, selection, startOf, take } from "./take.js";
import { audit, loopOver, seek, showPassage } from "./transport.js";

/** @import { Played } from "../state" */
/**
 * @typedef {object} Gesture
 * @property {(event: PointerEvent) => void} tap
 * @property {(event: PointerEvent) => void} drag
 * @property {(event: PointerEvent) => unknown} drop
 * @property {() => void} tidy
 */

const SLOP_PX = 6;
const SHORTEST_LOOP_S = 0.1;
const ZOOM_A_PIXEL = 1.004;

/**
 * @param {PointerEvent} first
 * @param {Gesture} gesture
 */
function follow(first, gesture) {
  const over = new AbortController();
  const options = { signal: over.signal };
  let dragging = false;
  /** @param {PointerEvent} event */
  const move = (event) => {
    if (event.pointerId !== first.pointerId) return;
    dragging ||= Math.hypot(event.x - first.x, event.y - first.y) > SLOP_PX;
    if (dragging) gesture.drag(event);
  };
  /** @param {PointerEvent} event */
  const end = async (event) => {
    if (event.pointerId !== first.pointerId) return;
    over.abort();
    if (event.type === "pointerup") await (dragging ? gesture.drop : gesture.tap)(event);
    gesture.tidy();
  };
  addEventListener("pointermove", move, options);
  addEventListener("pointerup", end, options);
  addEventListener("pointercancel", end, options);
}

/** @param {MouseEvent} event */
const adds = (event) => event.shiftKey || event.ctrlKey || event.metaKey;

/**
 * @param {PointerEvent} first
 * @param {Played} note
 * @returns {Gesture}
 */
function onNote(first, note) {
  const was = take.selected.has(note.name);
  const others = selection().filter((other) => other !== note);
  const choose = () => select([...(was || adds(first) ? others : []), note]);
  /** @param {PointerEvent} event */
  const by = (event) => stringAt(event.y) - (note.string ?? 1);
  const grips = was || first.pointerType !== "touch";
  /** @type {HTMLElement[]} */
  let held = [];
  return {
    tap: () => (was && adds(first) ? select(others) : adds(first) ? choose() : select([note])),
    drag(event) {
      if (!grips) return;
      if (!held.length) choose();
      held = selection().flatMap((each) => blockOf(each) ?? []);
      for (const block of held) styled(block, { lanes: by(event) }).classList.add("held");
    },
    drop: (event) => held.length && by(event) && act("restring", { by: by(event) }),
    tidy() {
      for (const block of held) block.classList.remove("held");
    },
  };
}

/**
 * @param {PointerEvent} first
 * @returns {(event: PointerEvent) => [number, number]}
 */
function spanFrom(first) {
  const from = timeAt(first.x);
  return ({ x }) => [Math.min(from, timeAt(x)), Math.max(from, timeAt(x))];
}

/**
 * A box selects the notes that start in it.
 * @param {PointerEvent} first
 * @returns {Gesture}
 */
function onLane(first) {
  const [box, span, string] = [find("box"), spanFrom(first), stringAt(first.y)];
  /** @param {PointerEvent} event */
  const rows = (event) => [string, stringAt(event.y)].sort((a, b) => a - b);
  return {
    tap(event) {
      select([]);
      seek(timeAt(event.x));
      newString.value = `${string}`;
    },
    drag(event) {
      const [[from, to], [top, bottom]] = [span(event), rows(event)];
      styled(placed(box, from, to - from), { top, bottom }).hidden = first.pointerType === "touch";
    },
    drop(event) {
      const [[from, to], [top, bottom]] = [span(event), rows(event)];
      const inside = take.view.notes
        .filter((note) => from <= startOf(note) && startOf(note) <= to)
        .filter(({ string }) => top <= (string ?? 0) && (string ?? 0) <= bottom);
      select([...(adds(first) ? selection() : []), ...inside.reverse()]);
    },
    tidy() {
      box.hidden = true;
    },
  };
}

lanes.onpointerdown = (event) => {
  if (event.button || !event.isPrimary) return;
  const note = noteUnder(event.target);
  follow(event, note && take.view.editable ? onNote(event, note) : onLane(event));
};
lanes.ondblclick = (event) => {
  if (noteUnder(event.target)) audit(true);
  else if (take.view.editable && take.view.neck) add(timeAt(event.x), stringAt(event.y));
};
find("ruler").onpointerdown = (first) => {
  if (first.button) return;
  const span = spanFrom(first);
  follow(first, {
    tap: ({ x }) => seek(timeAt(x)),
    drag: (event) => showPassage(span(event)),
    drop(event) {
      const [from, to] = span(event);
      if (to - from > SHORTEST_LOOP_S) loopOver([from, to]);
      else loopOver(undefined, false);
    },
    tidy: () => lanes.focus({ preventScroll: true }),
  });
};
find("lane-window").onwheel = (event) => {
  if (!event.ctrlKey) return; // which is also how a trackpad says that it is pinched
  event.preventDefault();
  zoomBy(ZOOM_A_PIXEL ** -event.deltaY, timeAt(event.x));
};
