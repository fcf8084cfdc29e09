// MIDI controllers: their port, learning one, and forgetting it.

import { find, findA, isOn, light, make, write } from "./dom.js";
import { order, state, watch } from "./link.js";
import { caption } from "./words.js";

const port = findA(HTMLSelectElement, "midi-in");
const learn = find("learn");

/** @param {number} row of the sources' parameters, and after those of the master's */
export const knob = (row) => [...state.parameters, ...state.master][row];

/**
 * @param {number} parameter
 * @param {number[]} sources
 */
function job(parameter, sources) {
  const { names, summed } = state.sources;
  if (parameter >= state.parameters.length) return caption(knob(parameter));
  const all = sources.length === summed && sources.every((source) => source < summed);
  const whose = all ? "all" : sources.map((source) => names[source]).join(" ");
  return `${caption(knob(parameter))} of ${whose}`;
}

/**
 * @param {import("./state").State["controllers"][number]} controller
 * @param {number} index
 */
function chip({ cc, parameter, sources, range }, index) {
  const { low, high, unit } = knob(parameter);
  const text = `CC ${cc}: ${job(parameter, sources)}`;
  const ends = ["heel", "toe"].map((end, at) => {
    const input = make("input", { type: "number", step: "any", ariaLabel: `${end} of ${text}` });
    Object.assign(input, { id: `pedal-${index}-${end}`, min: low, max: high, value: range[at] });
    input.onchange = () => {
      const [heel, toe] = ends.map((each) => each.valueAsNumber || 0);
      order("pedal_range", { index, heel, toe }).then(showControllers);
    };
    return input;
  });
  const travel = make("span", { className: "row" }, "from", ends[0], "to", ends[1], unit);
  const onclick = () => order("unlearn", { index });
  const forget = make("button", { ariaLabel: `Forget ${text}`, onclick }, "×");
  return make("li", {}, make("span", {}, text), knob(parameter).switch ? "" : travel, forget);
}

function showControllers() {
  const all = find("controllers");
  const focused = all.contains(document.activeElement) && document.activeElement?.id;
  for (const input of all.querySelectorAll("input")) input.onchange = null; // removal commits it
  all.replaceChildren(...state.controllers.map(chip));
  if (focused) document.getElementById(focused)?.focus();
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
  const { midiPorts, midiPort, midiMissing } = state.input;
  const names = [...new Set([...midiPorts, ...(midiPort ? [midiPort] : [])])];
  /** @param {string} name */
  const label = (name) => (name === midiPort && midiMissing ? `${name} (not plugged in)` : name);
  port.replaceChildren(
    new Option("streamsep's own port", ""),
    ...names.map((name) => new Option(label(name), name)),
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
    order("learn", { parameter: knob(parameter).name, source });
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
watch(["controllers", "sources"], showControllers);
