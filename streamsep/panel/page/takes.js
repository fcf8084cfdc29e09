// The library of takes. Each page chooses for itself which one it shows in the lanes.

import { find, make, write } from "./dom.js";
import { showEditor } from "./editor/editor.js";
import { order, state, watch } from "./link.js";
import { askFirst, askForName } from "./naming.js";
import { clock, size } from "./words.js";

/** @import { Take } from "./state" */

const DATE = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short" });

let opened = "";
let awaited = ""; // it opens as soon as it has been split
let queued = "";
/** @type {string | null | undefined} */
let dismissed;

/**
 * Of several in the queue, the first is opened, so that no later one takes its place on screen.
 * @param {string} key
 */
export function openWhenSplit(key) {
  if (!awaited) awaited = key;
  show();
}

/** @param {string} key */
function open(key) {
  [opened, awaited] = [key, ""];
  return show().then(() => find("stems").scrollIntoView({ behavior: "smooth", block: "nearest" }));
}

/** @param {Take} take */
function row(take) {
  const { key, name } = take;
  /**
   * @param {string} verb
   * @param {() => void} onclick
   */
  const button = (verb, onclick) => make("button", { ariaLabel: `${verb} ${name}`, onclick }, verb);
  const split = () => order("split", { take: key }).then(() => openWhenSplit(key));
  const form = { title: "Rename the take", text: "", verb: "Rename", name };
  const question = `Delete “${name}”, with its stems and tablature? This cannot be undone.`;
  const remove = () => order("delete_take", { take: key });
  const download = { className: "button", href: `takes/${key}/original`, download: "" };
  const busy = key in state.splitting;
  const actions = [
    ...(take.result ? [button("Open", () => open(key))] : []),
    busy
      ? button("Stop", () => order("stop_split", { take: key }))
      : button(take.result ? "Split again" : "Split", split),
    make("a", { ...download, ariaLabel: `Download ${name}`, title: "Download the recording" }, "↓"),
    button("Rename", () => askForName("rename_take", form, { take: key })),
    button("Delete", () => askFirst(question, "Delete", remove)),
  ];
  const facts = [DATE.format(1000 * take.time), clock(take.seconds), size(take.bytes)];
  if (take.edited) facts.push("edited");
  const about = make("div", { className: "about" }, make("strong", {}, name));
  about.append(make("span", { className: "hint" }, facts.join(" · ")));
  if (take.error && !busy) {
    about.append(make("span", { className: "hint bad" }, `The split failed: ${take.error}.`));
  }
  const progress = make("span", { className: "progress hint" });
  progress.dataset.take = key;
  const buttons = make("div", { className: "row wrap" }, ...actions);
  return make("li", { ariaCurrent: `${key === opened}` }, about, progress, buttons);
}

function showProgress() {
  for (const element of document.querySelectorAll(".takes .progress")) {
    const done = state.splitting[element.getAttribute("data-take") ?? ""];
    const text = done === null ? "Waiting its turn" : `Splitting… ${Math.round(100 * done)}%`;
    write(element, done === undefined ? "" : text);
  }
}

/**
 * The keyboard keeps its place.
 * @param {HTMLElement} list
 * @param {Take[]} takes
 */
function fill(list, takes) {
  const controls = () => [...list.querySelectorAll("a, button")];
  const [before, focused] = [controls(), document.activeElement];
  list.replaceChildren(...takes.map(row));
  if (!focused || !before.includes(focused)) return;
  const same = controls().find((each) => each.ariaLabel === focused.ariaLabel);
  const next = same ?? controls()[before.indexOf(focused)];
  if (next instanceof HTMLElement) next.focus({ preventScroll: true });
}

/** @returns {Promise<void>} */
function show() {
  const { list, free } = state.takes;
  const ready = list.find(({ key }) => key === awaited && !(key in state.splitting));
  if (ready) awaited = "";
  if (ready?.result && !ready.error) return open(ready.key);
  const split = list.filter(({ result }) => result);
  const take = split.find(({ key }) => key === opened) ?? split[0];
  opened = take?.key ?? "";
  fill(find("takes"), list);
  if (dismissed === undefined) dismissed = state.recorded; // it was before this page opened
  const latest = list.filter(({ key }) => key === state.recorded && key !== dismissed);
  fill(find("latest-take"), latest);
  find("latest").hidden = !latest.length;
  const used = size(list.reduce((sum, { bytes }) => sum + bytes, 0));
  const count = list.length === 1 ? "1 take uses" : `${list.length} takes use`;
  const left = free === null ? "" : ` The disk has ${size(free)} free.`;
  write(find("space"), list.length ? `${count} ${used}.${left}` : "");
  showProgress();
  return showEditor(take);
}

find("latest-close").onclick = () => {
  dismissed = state.recorded;
  show();
};
watch(["takes", "recorded"], show);
watch(["splitting"], () => {
  const keys = Object.keys(state.splitting).join();
  if (keys === queued) return showProgress();
  queued = keys;
  show();
});
