// Listening: the position, the loop and its speed, each stem's switches, and before and after.

import { find, findA, isOn, light, make, styled, write } from "../dom.js";
import { clock, colour } from "../words.js";
import { placed, reveal, strings, zoomBy } from "./lanes.js";
import { Playback } from "./playback.js";
import { address, complain, fetchSound, on, selection, startOf, take } from "./take.js";

const AROUND_S = 0.4; // of the take, on each side of a note that is heard in place
const LEAD_S = 0.04; // a passage starts this long before its first note
const LONGEST_GLIMPSE_S = 3;
const ZOOM_STEP = 1.5;

const play = find("play");
const loop = find("loop");
const before = find("before");
const speed = findA(HTMLSelectElement, "speed");
const slider = findA(HTMLInputElement, "position");
/** @type {Playback | undefined} */
let playback;
/** @type {{mute: HTMLElement, solo: HTMLElement}[]} */
let heads = [];
/** @type {[number, number] | undefined} */
let passage;
let playing = ""; // the take that `position` and `passage` are of
let auditing = false; // the cursor will go back to where it was
export let position = 0;

/** A browser lets the sound start only during a touch or a key. */
export function wake() {
  playback ??= new Playback(take.view.sample_rate, take.view.stems.length);
  playback.context.resume();
  return playback;
}

function mix() {
  const soloing = heads.some(({ solo }) => isOn(solo));
  const heard = heads.map(({ mute, solo }) => !isOn(mute) && (isOn(solo) || !soloing));
  for (const [index, lane] of strings.entries()) lane.classList.toggle("silent", !heard[index]);
  playback?.hear(auditing ? heard.map(() => true) : heard);
}

/** @param {number} seconds */
function showPosition(seconds) {
  slider.valueAsNumber = seconds;
  write(find("clock"), `${clock(seconds)} / ${clock(take.seconds)}`);
  placed(find("cursor"), seconds);
}

/**
 * @param {[number, number]} span in seconds
 * @param {number} from
 * @param {string[] | undefined} only The notes to be heard alone; none for all in place.
 */
function start(span, from, only = undefined) {
  const own = wake();
  const { sample_rate: rate, frames } = take.view;
  const frameOf = (/** @type {number} */ time) =>
    Math.min(Math.max(Math.round(time * rate), 0), frames);
  /** @type {import("./playback.js").Plan} */
  const plan = {
    from: frameOf(span[0]),
    to: frameOf(span[1]),
    loop: isOn(loop) && !only,
    speed: Number(speed.value),
    fetch: (start, stop) =>
      fetchSound({ start, stop, speed: plan.speed, before: isOn(before), only }),
    onEnd(failure) {
      if (failure) complain(failure);
      else if (!auditing) position = 0;
      halt();
    },
  };
  auditing = Boolean(only);
  mix();
  own.start(frameOf(from), plan);
  light(play, true);
  (function follow() {
    if (own.run?.plan !== plan) return;
    showPosition(own.position);
    if (!auditing) {
      position = own.position;
      reveal(position);
    }
    requestAnimationFrame(follow);
  })();
}

function halt() {
  playback?.stop();
  light(play, false);
  showPosition(position);
}

function playOn() {
  const [from, to] = isOn(loop) && passage ? passage : [0, take.seconds];
  start([from, to], from <= position && position < to - LEAD_S ? position : from);
}

const isPlaying = () => isOn(play) && !auditing;

/** @param {number} seconds */
export function seek(seconds) {
  position = seconds;
  showPosition(seconds);
  if (isPlaying()) playOn();
}

/** @param {[number, number] | undefined} span */
export function showPassage(span) {
  find("passage").hidden = !span;
  if (span) placed(find("passage"), span[0], span[1] - span[0]);
}

/** @param {[number, number] | undefined} span none for the whole take */
export function loopOver(span, looping = true) {
  passage = span;
  light(loop, looping);
  showPassage(span);
  seek(span && !isPlaying() ? span[0] : position);
}

/** @returns {[number, number] | undefined} */
function selectedSpan() {
  const notes = selection();
  if (!notes.length) return;
  const from = Math.min(...notes.map((note) => Math.min(startOf(note), note.onset_s)));
  const to = Math.max(...notes.map((note) => startOf(note) + note.duration_s));
  return [Math.max(from - LEAD_S, 0), Math.min(to + 2 * LEAD_S, take.seconds)];
}

/** @param {boolean} alone */
export function audit(alone, longest = Infinity) {
  const span = selectedSpan();
  if (!span) return;
  const margin = alone ? 0 : AROUND_S;
  const [from, to] = [span[0] - margin, Math.min(span[1], span[0] + longest) + margin];
  start([from, to], from, alone ? [...take.selected] : []);
}

/** Lets the player hear an edit, unless the take is playing anyway. */
export function glimpse() {
  if (isOn(before)) before.click();
  if (!isPlaying()) audit(false, LONGEST_GLIMPSE_S);
}

/**
 * @param {[string, string]} stem
 * @param {number} index
 */
function addHead([name, file], index) {
  const [mute, solo] = ["mute", "solo"].map((word) => {
    const properties = {
      ariaLabel: `${word} stem ${index + 1}`,
      ariaPressed: "false",
      title: word,
    };
    const button = make("button", properties, word[0].toUpperCase());
    button.onclick = () => {
      light(button, !isOn(button));
      mix();
    };
    return button;
  });
  const link = { href: address(file), download: "", ariaLabel: `Download stem ${index + 1}` };
  const head = make("div", {}, make("b", {}, name), mute, solo, make("a", link, "↓"));
  find("lane-heads").append(styled(head, { colour: colour(index) }));
  return { mute, solo };
}

on(["closed", "opened"], () => {
  halt();
  playback?.context.close();
  playback = undefined;
});
on(["opened"], () => {
  find("lane-heads").replaceChildren();
  heads = take.view.stems.map(addHead);
  slider.max = `${take.seconds}`;
  if (playing !== take.key) {
    [playing, position] = [take.key, 0];
    loopOver(undefined, false);
    light(before, false);
  }
  showPosition(position);
  reveal(position);
});
on(["revised"], () => playback?.refresh());
on(["selected"], () => {
  const note = selection().at(-1);
  if (note && !isPlaying()) seek(Math.max(startOf(note), 0));
});

play.onclick = () => {
  if (isOn(play)) return halt();
  if (selection().length) position = Math.max(position - LEAD_S, 0);
  playOn();
};
loop.onclick = () => (isOn(loop) ? loopOver(undefined, false) : loopOver(selectedSpan()));
before.onclick = () => {
  light(before, !isOn(before));
  playback?.refresh();
};
speed.onchange = () => seek(position);
slider.oninput = () => {
  seek(slider.valueAsNumber);
  reveal(position);
};
find("zoom-in").onclick = () => zoomBy(ZOOM_STEP, position);
find("zoom-out").onclick = () => zoomBy(1 / ZOOM_STEP, position);
