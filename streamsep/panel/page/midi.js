// MIDI controllers: their port, learning one, and forgetting it.

import { find, findA, isOn, light, make, write } from "./dom.js";
import { order, state, watch } from "./link.js";
import { caption } from "./words.js";

const port = findA(HTMLSelectElement, "midi-in");
const learn = find("learn");

/**
 * @param {number} parameter
 * @param {number[]} sources
 */
function job(parameter, sources) {
  const { names, summed } = state.sources;
  const all = sources.length === summed && sources.every((source) => source < summed);
  const whose = all ? "all" : sources.map((source) => names[source]).join(" ");
  return `${caption([...state.parameters, ...state.master][parameter])} of ${whose}`;
}

/** @param {boolean} on */
function arm(on) {
  light(learn, on);
  document.body.classList.toggle("learning", on);
  write(find("learning"), on ? "Touch a control, or press Enter on it. Escape cancels." : "");
}

function cancel() {
  arm(false);
  order("learn");
}

function showPorts() {
  const { midiPorts, midiPort } = state.input;
  const names = [...new Set([...midiPorts, ...(midiPort ? [midiPort] : [])])];
  port.replaceChildren(
    new Option("streamsep's own port", ""),
    ...names.map((name) => new Option(name, name)),
  );
  port.value = midiPort ?? "";
}

/**
 * While Learn is on, a touch of this element chooses it instead of moving it.
 * @param {HTMLElement} element
 * @param {number} parameter
 * @param {number | null} source
 */
export function learnable(element, parameter, source) {
  /** @param {Event} event */
  function choose(event) {
    if (!isOn(learn) || (event instanceof KeyboardEvent && event.key !== "Enter")) return;
    event.stopImmediatePropagation();
    if (event.type === "pointerdown") return;
    event.preventDefault();
    order("learn", { parameter: state.parameters[parameter].name, source });
  }
  for (const type of ["pointerdown", "click", "keydown"]) {
    element.addEventListener(type, choose, true);
  }
}

learn.onclick = () => (isOn(learn) ? cancel() : arm(true));
port.onchange = () => order("midi_in", { name: port.value || null }).then(showPorts);
addEventListener("keydown", ({ key }) => key === "Escape" && isOn(learn) && cancel());

watch(["input"], showPorts);
watch(["learning"], () => {
  arm(Boolean(state.learning));
  if (!state.learning) return;
  const [parameter, source] = state.learning;
  const sources = source === null ? [...Array(state.sources.summed).keys()] : [source];
  write(find("learning"), `Now move the pedal or knob for ${job(parameter, sources)}.`);
});
watch(["controllers", "sources"], () => {
  const chips = state.controllers.map(({ cc, parameter, sources }, index) => {
    const text = `CC ${cc}: ${job(parameter, sources)}`;
    const onclick = () => order("unlearn", { index });
    return make("li", {}, text, make("button", { ariaLabel: `Forget ${text}`, onclick }, "×"));
  });
  find("controllers").replaceChildren(...chips);
});
