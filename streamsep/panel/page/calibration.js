// The words of the calibration. The fretboard shows where to play.

import { find, findA, write } from "./dom.js";
import { order, state, watch } from "./link.js";
import { askForName } from "./naming.js";
import { notify } from "./notices.js";

const naming = findA(HTMLDialogElement, "naming");

find("give-up").onclick = () => order("calibrate");
find("calibrate").onclick = () => {
  if (state.input.loop !== null) {
    find("interface").focus();
    return notify("A recording is playing in place of your guitar. Choose your interface first.");
  }
  askForName("calibrate", {
    title: "Teach it your guitar",
    text: "The fretboard will show three notes on each string for you to play. It takes a minute.",
    verb: "Start",
    name: state.guitar.calibration ?? state.guitar.name,
  });
};

function bringIntoView() {
  find("give-up").focus({ preventScroll: true });
  find("calibration").scrollIntoView();
}

watch(["calibration"], () => {
  const { calibration } = state;
  const banner = find("calibration");
  const begins = banner.hidden && calibration;
  banner.hidden = !calibration;
  if (!calibration) return;
  const { heard, order: notes } = calibration;
  write(find("request"), `${heard + 1} of ${notes.length}: play ${calibration.request}`);
  write(find("verdict"), calibration.text);
  find("verdict").className = calibration.good ? "good" : "bad";
  Object.assign(findA(HTMLProgressElement, "calibrated"), { max: notes.length, value: heard });
  // As it closes, the dialog goes back to the button that opened it.
  if (begins && naming.open) naming.addEventListener("close", bringIntoView, { once: true });
  else if (begins) bringIntoView();
});
