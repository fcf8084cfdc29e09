// Hearing the outputs in the browser, for a computer or a preset that sends them to no speaker.

import { find, isOn, light } from "./dom.js";
import { ask, link, state, watch } from "./link.js";
import { notify } from "./notices.js";

const AHEAD_S = 0.15; // rides out the network's pauses
const LATEST_S = 0.6;

const button = find("listen");
/** @type {AudioContext | undefined} */
let context;
let due = 0;

/** Safari lets a context start only at a touch, so one is made or resumed nowhere else. */
function wake() {
  if (!isOn(button)) return;
  if (context && state.engine.rate && context.sampleRate !== state.engine.rate) sleep();
  context ??= new AudioContext({ sampleRate: state.engine.rate || undefined });
  context.onstatechange = () => {
    if (context && context.state !== "running") notify("Touch the page to hear it again.");
  };
  context.resume();
}

function sleep() {
  context?.close();
  [context, due] = [undefined, 0];
}

link.onSound = (frames) => {
  const { rate } = state.engine;
  if (context?.state !== "running" || !rate || due > context.currentTime + LATEST_S) return;
  const { sampleRate, currentTime } = context;
  const buffer = context.createBuffer(2, frames.length / 2, rate);
  for (const side of [0, 1]) {
    buffer.copyToChannel(
      frames.filter((_, index) => index % 2 === side),
      side,
    );
  }
  if (due <= currentTime) due = Math.ceil((currentTime + AHEAD_S) * sampleRate) / sampleRate;
  const source = new AudioBufferSourceNode(context, { buffer });
  source.connect(context.destination);
  source.start(due);
  due += buffer.duration;
};

button.onclick = () => {
  light(button, !isOn(button));
  if (!isOn(button)) sleep();
  ask("listen", { on: isOn(button) });
};
for (const type of ["click", "keydown"]) addEventListener(type, wake); // after the button's own
watch(["engine"], () => isOn(button) && ask("listen", { on: true })); // also on a new connection
