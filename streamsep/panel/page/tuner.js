// A needle for each string, and the bench for tuning up. The engine decides what they show.

import { find, isOn, light, make, styled, write } from "./dom.js";
import { order, state, watch } from "./link.js";
import { colour, letter, pitchName, signed } from "./words.js";

/** @import { Needle } from "./state" */

const RANGE_CENTS = 50;
const NOT_THE_GUITAR = "The tuner hears a recording, not your guitar. Choose your interface first.";
/** @type {Needle} */
const UNHEARD = { shown: "unheard", cents: 0, live: false };

const tune = find("tune");
const mute = find("bench-mute");
/** @type {{row: HTMLButtonElement, reading: HTMLElement}[]} */
let pegs = [];

/**
 * @param {HTMLElement} row
 * @param {Needle} needle
 */
function point(row, { shown, cents, live }) {
  row.dataset.tuning = shown;
  row.classList.toggle("live", live);
  styled(row, { off: Math.min(Math.max(cents / RANGE_CENTS, -1), 1) });
}

/** @param {Needle} needle */
function advice({ shown, cents }) {
  if (shown !== "off") return shown === "true" ? "In tune" : "Pluck it";
  const far = Math.abs(cents);
  const distance = far < 100 ? `${far} cents` : `${(far / 100).toFixed(1)} semitones`;
  return `${cents < 0 ? "Tighten" : "Loosen"}: ${distance} ${cents < 0 ? "flat" : "sharp"}`;
}

/**
 * @param {number} midi
 * @param {number} string
 */
function peg(midi, string) {
  const reading = make("span", { className: "cents" });
  const name = make("b", {}, letter(midi));
  const scale = make("span", { className: "scale" }, make("i"));
  const label = make("span", { className: "unseen" }, `Tuner of string ${string + 1}: `);
  const row = make("button", { className: "peg" }, label, name, scale, reading);
  row.onclick = () => order("tune_string", { string: isOn(row) ? null : string });
  return { row: styled(row, { colour: colour(string) }), reading };
}

function showBench() {
  const { targets, on, mutes, chosen } = state.tuner;
  if (targets.join() !== find("tuner").dataset.targets) {
    pegs = targets.map(peg);
    find("tuner").dataset.targets = targets.join();
    find("tuner").replaceChildren(...pegs.map(({ row }) => row));
  }
  for (const [string, { row }] of pegs.entries()) {
    row.disabled = !on;
    light(row, string === chosen);
  }
  find("tuner").hidden = tune.hidden = !targets.length;
  find("bench").hidden = !on;
  find("bench-dial").hidden = chosen === null;
  light(tune, on);
  light(mute, mutes);
  const [request, hint] =
    chosen === null
      ? ["Pluck any string to check it", "New strings drift. Touch a needle to go round again."]
      : [
          `String ${chosen + 1}: tune it to ${pitchName(targets[chosen])}`,
          "Pluck it alone. It moves on by itself, or touch another string's needle.",
        ];
  write(find("bench-request"), request);
  write(find("bench-hint"), state.input.loop === null ? hint : NOT_THE_GUITAR);
}

function showNeedles() {
  const { strings, loudest } = state.needles;
  pegs.forEach(({ row, reading }, string) => {
    const needle = strings[string] ?? UNHEARD;
    const text = needle.shown === "stale" ? "old" : `${signed(needle.cents)}¢`;
    point(row, needle);
    write(reading, needle.shown === "unheard" ? "" : text);
  });
  const needle = strings[state.tuner.chosen ?? -1] ?? UNHEARD;
  point(find("bench-dial"), needle);
  write(find("bench-note"), loudest ? pitchName(loudest) : "–");
  write(find("bench-advice"), advice(needle));
}

tune.onclick = () => order("tune", { on: !isOn(tune) });
mute.onclick = () => order("tune", { on: true, mutes: !isOn(mute) });
find("bench-done").onclick = () => order("tune", { on: false }).then(() => tune.focus());
watch(["tuner", "input"], showBench);
watch(["tuner", "needles"], showNeedles);
