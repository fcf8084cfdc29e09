// A strip for each source, one for all of them, and the master, drawn from the parameter tables.
// The first row gets the fader, its switches get buttons, and the rest get knobs.

import { Dial } from "./dial.js";
import { find, isOn, light, make, styled, write } from "./dom.js";
import { order, state, watch } from "./link.js";
import { knob, learnable } from "./midi.js";
import { caption, colour, meterShare, pitchName, sentence } from "./words.js";

/** @typedef {{element: HTMLElement, show: () => void}} Control */

/** @type {(Control & {row: number, source: number | null})[]} */
let controls = [];
/** @type {{meter: HTMLElement, note: HTMLElement, source: number | null}[]} */
let strips = [];

/** @param {number[]} values */
const mean = (values) => values.reduce((sum, value) => sum + value) / values.length;

/**
 * @param {number} row
 * @param {number[]} sources
 * @param {number[]} values
 */
function set(row, sources, values) {
  const pairs = sources.map((source, index) => [source, values[index]]);
  return order("set", { parameter: knob(row).name, values: Object.fromEntries(pairs) });
}

/**
 * @param {number} row
 * @param {number[]} sources
 * @param {string} label
 * @returns {Control}
 */
function toggle(row, sources, label) {
  const parameter = knob(row);
  const properties = { className: "control", ariaLabel: label, title: sentence(parameter.meaning) };
  const element = make("button", properties, caption(parameter));
  element.onclick = () => set(row, sources, Array(sources.length).fill(Number(!isOn(element))));
  const show = () =>
    light(
      element,
      sources.every((source) => state.values[row][source] >= 0.5),
    );
  return { element, show };
}

/**
 * Several sources move together and keep their differences, until the dial reaches an end.
 * @param {number} row
 * @param {number[]} sources
 * @param {string} label
 * @returns {Control}
 */
function dial(row, sources, label) {
  const parameter = knob(row);
  let before = [parameter.default];
  /** @param {number} value */
  function send(value) {
    const atEnd = value === parameter.low || value === parameter.high;
    const centre = Math.round(mean(before) / own.step) * own.step;
    const same = before.every((each) => each === before[0]);
    return set(
      row,
      sources,
      before.map((each) => (atEnd || same ? value : each + value - centre)),
    );
  }
  function show() {
    if (own.busy || !own.element.isConnected) return;
    before = sources.map((source) => state.values[row][source]);
    const mixed = before.some((each) => each !== before[0]);
    own.show(mixed ? mean(before) : before[0], mixed);
  }
  const own = new Dial(parameter, row ? "knob" : "fader", label, send, show);
  return { element: own.element, show };
}

/** @param {number | null} source */
function strip(source) {
  const { names, strings, summed } = state.sources;
  const sources = source === null ? [...Array(summed).keys()] : [source];
  const name = source === null ? "all" : names[source];
  const whose = source !== null && source < strings ? `string ${source + 1}` : name;
  const [knobs, level, switches] = ["knobs", "level", "switches"].map((className) =>
    make("div", { className }),
  );
  state.parameters.forEach((parameter, row) => {
    const label = `${caption(parameter)} of ${whose}`;
    const control = (parameter.switch ? toggle : dial)(row, sources, label);
    learnable(control.element, row, source);
    controls.push({ ...control, row, source });
    (parameter.switch ? switches : row ? knobs : level).append(control.element);
  });
  const meter = make("div", { className: "meter upright" }, make("i"));
  const note = make("span", { className: "playing" });
  level.append(meter);
  strips.push({ meter, note, source });
  const title = make(
    "h3",
    {},
    make("b", {}, name),
    make("span", {}, whose === name ? "" : whose),
    note,
  );
  const properties = { className: "strip plate", role: "group", ariaLabel: whose };
  const element = make("div", properties, title, knobs, level, switches);
  return styled(element, { colour: source === null ? "var(--ink)" : colour(source) });
}

/** @param {number} row */
function masterControl(row) {
  const parameter = knob(row);
  const control = (parameter.switch ? toggle : dial)(row, [0], caption(parameter));
  learnable(control.element, row, null);
  controls.push({ ...control, row, source: null });
  return parameter.switch
    ? make("div", { className: "switches" }, control.element)
    : control.element;
}

watch(["parameters", "sources"], () => {
  [controls, strips] = [[], []];
  find("strips").replaceChildren(...[null, ...state.sources.names.keys()].map(strip));
  const rows = state.master.map((_, index) => state.parameters.length + index);
  find("master").replaceChildren(...rows.map(masterControl));
});

watch(["parameters", "sources", "values"], () => {
  for (const control of controls) control.show();
});

watch(["parameters", "sources", "controllers", "learning"], () => {
  for (const { element, row, source } of controls) {
    const held = state.controllers.findLast(
      ({ parameter, sources }) =>
        parameter === row &&
        (!sources.length ||
          (source === null ? sources.length >= state.sources.summed : sources.includes(source))),
    );
    element.dataset.cc = `${held?.cc ?? ""}`;
    element.classList.toggle("chosen", state.learning?.[0] === row && state.learning[1] === source);
  }
});

watch(["now"], () => {
  const { meters = [], notes = [] } = state.now ?? {};
  for (const { meter, note, source } of strips) {
    const decibels = source === null ? Math.max(...meters) : (meters[source] ?? -Infinity);
    const played = source !== null && notes[source];
    styled(meter, { level: meterShare(decibels) });
    write(note, played ? pitchName(played.midi) : "");
  }
});
