// How numbers and names are shown.

const LETTERS = ["C", "C♯", "D", "E♭", "E", "F", "F♯", "G", "G♯", "A", "B♭", "B"];
const COLOURS = [
  "#ff8a76",
  "#ffb454",
  "#e3dd62",
  "#6fdc9b",
  "#62c6f5",
  "#b9a1ff",
  "#f79ad3",
  "#9fe0d8",
];
const METER_DB = 60;

/** @param {number} midi */
export const letter = (midi) => LETTERS[((midi % 12) + 12) % 12];

/** @param {number} midi */
export const pitchName = (midi) => `${letter(midi)}${Math.floor(midi / 12) - 1}`;

/** @param {number} source */
export const colour = (source) => COLOURS[source % COLOURS.length];

/** @param {number} decibels */
export const meterShare = (decibels) => Math.min(Math.max(1 + decibels / METER_DB, 0), 1);

/** @param {number} seconds */
export const clock = (seconds) =>
  `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, "0")}`;

/** @param {number} bytes */
export const size = (bytes) =>
  bytes < 1e9
    ? `${(bytes / 1e6).toFixed(bytes < 1e7 ? 1 : 0)} MB`
    : `${(bytes / 1e9).toFixed(1)} GB`;

/** @param {number} number */
export const signed = (number) => `${number > 0 ? "+" : number < 0 ? "−" : ""}${Math.abs(number)}`;

/** @param {string} text */
export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/**
 * A parameter's name without its unit of level or time.
 * @param {import("./state").Parameter} parameter
 */
export const caption = (parameter) => parameter.name.replace(/_(db|ms)$/, "").replaceAll("_", " ");
