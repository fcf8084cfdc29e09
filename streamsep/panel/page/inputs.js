// Choosing the interface and its input, or a recording in their place.

import { find, findA, group, make } from "./dom.js";
import { order, state, watch } from "./link.js";

const source = findA(HTMLSelectElement, "interface");
const channel = findA(HTMLSelectElement, "channel");

function show() {
  const { interfaces, loops, loop } = state.input;
  const chosen = loop === null && interfaces.find(({ name }) => name === state.input.interface);
  const options = interfaces.map(({ name }) => new Option(name, `in:${name}`));
  const missing = loop === null && !chosen && state.input.interface;
  if (missing) options.push(make("option", { disabled: true }, `${missing} (not plugged in)`));
  source.replaceChildren(
    ...group("Interfaces", options),
    ...group(
      "Loops",
      loops.map((name, index) => new Option(`Loop ${name}`, `loop:${index}`)),
    ),
  );
  source.value = chosen ? `in:${chosen.name}` : `loop:${loop}`;
  if (missing) source.selectedIndex = options.length - 1;
  const numbers = Array.from({ length: chosen ? chosen.inputs : 0 }, (_, index) => index + 1);
  channel.replaceChildren(...numbers.map((number) => new Option(`Input ${number}`, `${number}`)));
  channel.value = `${state.input.channel}`;
  channel.hidden = !chosen;
}

/** @param {number} number */
function choose(number) {
  const rest = source.value.replace(/^\w+:/, "");
  const done = source.value.startsWith("loop:")
    ? order("loop", { index: Number(rest) })
    : order("plug_in", { name: rest, channel: number });
  done.then(show);
}

source.onchange = () => choose(1);
channel.onchange = () => choose(Number(channel.value));
for (const id of ["rescan", "standing-look"]) find(id).onclick = () => order("restart");
watch(["input"], show);
