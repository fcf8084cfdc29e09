// The guitars, and the controls of the guitar and of the sound, which are drawn from their table.

import { find, findA, isOn, light, make, write } from "./dom.js";
import { order, state, watch } from "./link.js";
import { askFirst, askForName } from "./naming.js";
import { caption, sentence } from "./words.js";

/** @typedef {import("./state").State["controls"][number]} Control */

const guitars = findA(HTMLSelectElement, "guitars");
const bank = findA(HTMLSelectElement, "bank");

/**
 * @param {Control} control
 * @param {string} prefix of its id
 */
function field(control, prefix) {
  const { name, value, unit } = control;
  const shared = { id: `${prefix}-${name}`, title: sentence(control.meaning) };
  /** @param {string | number} wanted */
  const set = (wanted) =>
    order(control.guitars ? "set_up" : "control", { name, value: wanted }).then(showControls);
  if (control.switch) {
    const button = make("button", { ...shared, className: "lamp" }, sentence(caption(control)));
    light(button, Boolean(value));
    button.onclick = () => set(Number(!isOn(button)));
    return button;
  }
  const input = control.choices.length
    ? make("select", shared, ...control.choices.map((choice) => new Option(choice, choice)))
    : make("input", { ...shared, type: "number", min: `${control.low}`, max: `${control.high}` });
  input.value = `${value}`;
  input.onchange = () => set(control.choices.length ? input.value : Number(input.value));
  return make("label", {}, caption(control) + (unit && `, ${unit}`), input);
}

/**
 * @param {string} id
 * @param {(control: Control) => boolean} belongs
 */
function fill(id, belongs, prefix = "control") {
  const all = find(id);
  const focused = all.contains(document.activeElement) && document.activeElement?.id;
  for (const input of all.querySelectorAll("input")) input.onchange = null; // removal commits it
  all.replaceChildren(...state.controls.filter(belongs).map((each) => field(each, prefix)));
  if (focused) document.getElementById(focused)?.focus();
}

function showControls() {
  fill("guitar-controls", (control) => control.guitars);
  fill("sound-controls", (control) => !control.guitars);
  fill("bench-controls", (control) => control.name === "tuning", "bench");
}

function showGuitars() {
  const { name, names, calibration } = state.guitar;
  guitars.replaceChildren(...names.map((each) => new Option(each, each)));
  guitars.value = name;
  find("delete-guitar").hidden = names.length < 2;
  const banks = new Set([...state.library.banks, ...(calibration ? [calibration] : [])]);
  bank.replaceChildren(new Option("none", ""), ...[...banks].map((each) => new Option(each, each)));
  bank.value = calibration ?? "";
}

guitars.onchange = () => order("guitar", { name: guitars.value }).then(showGuitars);
bank.onchange = () => order("bank", { name: bank.value || null }).then(showGuitars);
find("add-guitar").onclick = () => {
  const text = "Each guitar has its own strings, tuning, capo and calibration.";
  askForName("add_guitar", { title: "Another guitar", text, verb: "Add", name: "" });
};
find("rename-guitar").onclick = () => {
  const { name } = state.guitar;
  askForName("rename_guitar", { title: "Rename the guitar", text: "", verb: "Rename", name });
};
find("delete-guitar").onclick = () =>
  askFirst(`Delete the guitar “${state.guitar.name}”?`, "Delete", () => order("delete_guitar"));

watch(["controls"], showControls);
watch(["library", "guitar"], showGuitars);
watch(["neck", "guitar"], () => {
  const { neck, guitar } = state;
  const tuning = neck ? `${neck.found ? "It sounds as if it is in" : "In"} ${neck.text}.` : "";
  const flagged = guitar.flagged.length ? ` For this run only: ${guitar.flagged.join(", ")}.` : "";
  write(find("tuning"), tuning + flagged);
});
