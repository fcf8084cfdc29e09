// The take's tablature, what the player can say about it, and the downloads.

import { find, findA, make, write } from "../dom.js";
import { order, state, watch } from "../link.js";
import { fill } from "./controls.js";
import { showBars } from "./lanes.js";
import { address, change, complain, on, request, take } from "./take.js";
import { position } from "./transport.js";

/** @import { Score } from "../state" */

const QUIET_MS = 400; // the tab is written again once the player has paused for this long

const [tempo, metre, downbeat, frets, capo] = ["tempo", "metre", "downbeat", "frets", "capo"].map(
  (name) => findA(HTMLInputElement, `take-${name}`),
);
const tuning = findA(HTMLSelectElement, "take-tuning");
/** @type {Score | undefined} */
let score;
let changes = 0; // to the take, so far
let written = 0; // how many of them `score` has
let writing = false;
let timer = 0;

function show() {
  const { hints, neck, edited, remarks } = take.view;
  fill(tempo, `${hints.tempo ?? ""}`);
  fill(metre, hints.metre ?? "");
  fill(downbeat, `${hints.first_downbeat_s ?? ""}`);
  fill(frets, hints.frets ?? "");
  tempo.placeholder = `${score?.tempo ?? ""}`;
  metre.placeholder = score?.metre ?? "";
  downbeat.placeholder = score?.downbeats_s.find((time) => time > -0.005)?.toFixed(2) ?? "";
  if (neck && !(take.key in state.splitting)) {
    tuning.replaceChildren(...neck.tunings.map((name) => new Option(name, name)));
    tuning.value = neck.tuning;
    fill(capo, `${neck.capo}`);
  }
  const files = [
    ...(edited ? [["Edited guitar", "edited.wav"]] : []),
    ["All stems", "stems.zip"],
    ...(score?.files ?? []),
  ];
  const links = files.map(([label, file]) =>
    make("a", { className: "button", href: address(file), download: "" }, `↓ ${label}`),
  );
  const same = (/** @type {Element} */ link, /** @type {number} */ index) =>
    link.isEqualNode(links[index]);
  const old = [...find("downloads").children];
  if (old.length !== links.length || !old.every(same)) find("downloads").replaceChildren(...links);
  write(find("summary"), score?.summary ?? "Tablature");
  write(find("tab"), score?.text ?? "");
  find("tab").ariaBusy = `${written !== changes}`;
  write(find("split-remarks"), [...remarks, ...(score?.remarks ?? [])].join("\n"));
}

async function rewrite() {
  if (writing || !take.key) return;
  const asked = changes;
  writing = true;
  const fetched = await request("score").catch((error) => asked === changes && complain(error));
  writing = false;
  if (asked !== changes) return rewrite();
  [score, written] = [fetched || undefined, asked];
  showBars(score?.downbeats_s ?? []);
  show();
}

async function hint() {
  const number = (/** @type {HTMLInputElement} */ field) =>
    field.value ? field.valueAsNumber : null;
  const hints = {
    tempo: number(tempo),
    metre: metre.value.trim() || null,
    first_downbeat_s: number(downbeat),
    frets: frets.value.trim() || null,
  };
  if (!(await change("hint", { hints }))) show();
}

async function retune() {
  if (!capo.reportValidity()) return show();
  await order("retune_take", { take: take.key, tuning: tuning.value, capo: Number(capo.value) });
  show();
}

on(["closed", "opened", "revised"], () => {
  changes += 1;
});
on(["opened"], () => {
  score = undefined;
  rewrite();
});
on(["revised"], () => {
  clearTimeout(timer);
  timer = setTimeout(rewrite, QUIET_MS);
});
on(["opened", "revised"], show);
watch(["splitting"], () => {
  const done = state.splitting[take.key];
  const text = done === undefined ? "" : `Splitting again… ${Math.round(100 * (done ?? 0))}%`;
  if (!text && find("resplitting").textContent) show();
  write(find("resplitting"), text);
});

for (const field of [tempo, metre, downbeat, frets]) field.onchange = hint;
tuning.onchange = capo.onchange = retune;
find("downbeat-here").onclick = () => {
  downbeat.value = position.toFixed(2);
  hint();
};
find("loop-it").onclick = async () => {
  const { key } = take;
  if (!(await change("keep_for_looping"))) return;
  await order("loop_take", { take: key });
  scrollTo({ top: 0, behavior: "smooth" });
};
