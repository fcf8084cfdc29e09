// Choosing a preset, and saving one.

import { find, findA, group, make, write } from "./dom.js";
import { ask, order, state, watch } from "./link.js";
import { askForName } from "./naming.js";

/** @type {Record<string, number>} */
const STEPS = { ArrowUp: -1, ArrowLeft: -1, ArrowDown: 1, ArrowRight: 1 };

const chooser = findA(HTMLSelectElement, "preset");

function show() {
  const { presets } = state.library;
  const { name, description, edited, undone, allEdited } = state.preset;
  /** @param {string} preset */
  const label = (preset) => (allEdited.includes(preset) ? `${preset} *` : preset);
  /** @param {boolean} own */
  const options = (own) =>
    presets
      .filter((each) => each.own === own)
      .map((each) =>
        make("option", { value: each.name, title: each.description }, label(each.name)),
      );
  chooser.replaceChildren(
    ...(presets.some((each) => each.name === name) ? [] : [new Option(name, name)]),
    ...group("Yours", options(true)),
    ...group("Built in", options(false)),
  );
  chooser.value = name;
  write(find("description"), description);
  find("description").title = description;
  find("revert").hidden = !edited && !undone;
  write(find("revert"), edited ? "Undo edits" : "Redo edits");
  find("save").classList.toggle("chief", edited);
}

/** @param {string} name */
const choose = (name) => order("preset", { name }).then(show);

/**
 * It passes over those that cannot play, would stop the sound, or name another guitar.
 * @param {number} step
 */
async function go(step) {
  const names = [...chooser.options].map((option) => option.value);
  const from = state.preset.name;
  for (let tried = 1; tried < names.length && state.preset.name === from; tried++) {
    const name = names.at((names.indexOf(from) + step * tried) % names.length);
    await ask("preset", { name, in_passing: true });
  }
}

chooser.onchange = () => choose(chooser.value);
// The list's own arrow keys would stick at the first preset that is refused.
chooser.onkeydown = (event) => {
  const step = STEPS[event.key];
  if (!step || event.altKey) return;
  event.preventDefault();
  go(step);
};
find("previous").onclick = () => go(-1);
find("next").onclick = () => go(1);
find("revert").onclick = () => order(state.preset.edited ? "undo_edits" : "redo_edits");
find("save").onclick = () => {
  const { name, description } = state.preset;
  const shipped = state.library.presets.some((each) => each.name === name && !each.own);
  askForName("save", {
    title: "Save as your own preset",
    text: "It keeps the sound and its pedals, and leaves your guitar out. Every command can use it.",
    verb: "Save",
    name: shipped ? `my ${name}` : name,
    description,
  });
};

watch(["library", "preset"], show);
