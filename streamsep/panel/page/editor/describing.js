// Notes in words, for the line under the lanes and for a screen reader.

import { clock, pitchName, signed } from "../words.js";
import { centsOff, isDoubtful, take } from "./take.js";

/** @import { Played } from "../state" */

const NOTICED_CENTS = 3;

/** @param {number} cents */
const tuning = (cents) => `${Math.round(Math.abs(cents))} cents ${cents > 0 ? "sharp" : "flat"}`;

/** @param {number} seconds */
export const exactly = (seconds) => clock(seconds) + (seconds % 1).toFixed(3).slice(1, 4);

/** @param {Played} note */
export function describe(note) {
  const place = note.fret === null ? "" : `, fret ${note.label}`;
  const off = centsOff(note);
  const heard = Math.round(note.midi + note.shift + (note.cents ?? 0) / 100);
  return [
    `${pitchName(Math.round(note.midi))} on string ${note.string}${place}, at ${exactly(note.onset_s)}`,
    note.technique,
    note.shift && (heard === note.midi ? "retuned" : `retuned to ${pitchName(heard)}`),
    note.cents !== null && (Math.abs(off) < NOTICED_CENTS ? "in tune" : tuning(off)),
    note.gain_db && `${signed(note.gain_db)} dB`,
    note.move_s &&
      `${Math.round(Math.abs(1000 * note.move_s))} ms ${note.move_s > 0 ? "later" : "earlier"}`,
    note.muted && "muted",
    isDoubtful(note) && `only ${Math.round(100 * (note.confidence ?? 0))}% sure`,
  ]
    .filter(Boolean)
    .join(" · ");
}

/** How the strings are tuned, as a rule. */
export function describeStrings() {
  const off = Object.entries(take.view.string_cents)
    .filter(([, cents]) => Math.abs(cents) >= 2 * NOTICED_CENTS)
    .map(([string, cents]) => `${take.view.stems[Number(string) - 1][0]} ${tuning(cents)}`);
  return off.length ? `Strings that are out of tune: ${off.join(", ")}.` : "";
}
