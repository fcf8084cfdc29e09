// The input's level, the latency and the load, and what has gone wrong.

import { find, findA, styled, write } from "./dom.js";
import { link, order, state, watch } from "./link.js";
import { notify } from "./notices.js";
import { clock, meterShare, sentence, signed } from "./words.js";

const FALL_DB_A_MS = 0.03;
const FIGURES_MS = 400; // numbers that change faster cannot be read
const COMPILING =
  "Getting ready for this computer. This is done only once, and takes about a minute.";

let level = -120;
let levelAt = 0;
let figuresAt = 0;
let remarked = 0;

/** @param {boolean} connected */
function showAlarm(connected) {
  const starting = connected && Boolean(state.stage);
  const well = connected && (starting || state.engine.running);
  const reason = sentence(state.engine?.text ?? "");
  const stopped = `The engine has stopped. ${reason}. It starts again when the interface is back.`;
  const gone = link.refused
    ? "The panel has a new address. Scan the new code on the computer, or enter the address here."
    : "The connection is gone. Is streamsep panel still running? Trying again…";
  write(find("alarm-text"), well ? "" : connected ? stopped : gone);
  find("alarm").hidden = well;
  find("alarm-restart").hidden = !connected;
  find("address-form").hidden = connected || !link.refused;
  find("starting").hidden = !starting;
  write(find("starting-text"), state.stage === "compiling" ? COMPILING : "Starting…");
  find("panel").inert = !connected || starting;
  document.body.classList.toggle("stopped", !well);
}

/** @param {SubmitEvent} event */
function goToAddress(event) {
  event.preventDefault();
  const typed = findA(HTMLInputElement, "address").value.trim();
  // The token alone will do, as the computer is the same.
  const token = typed.match(/([0-9a-f]{24})\/?$/i)?.[1];
  const host = typed.match(/^(?:http:\/\/)?([\w.-]+:\d+)/)?.[1];
  if (!token && !host) return notify("That is not an address that the panel printed.", true);
  location.assign(`http://${host ?? location.host}/${token ? `${token.toLowerCase()}/` : ""}`);
}

function showFigures() {
  const { now } = state;
  const ms = (now?.engineMs ?? 0) + (now?.interfaceMs ?? 0);
  write(find("level-text"), level > -100 ? `${signed(Math.round(level))} dB` : "silent");
  write(find("latency"), now ? `${ms.toFixed(1)} ms` : "–");
  write(find("load"), now ? `${Math.round(100 * now.load)}%` : "–");
  const timing = `The interface takes ${now?.interfaceMs} ms, and streamsep adds ${now?.engineMs}.`;
  write(find("timing"), now ? `${timing} Dropouts: ${now.xruns}.` : "");
}

link.onChange = showAlarm;
find("alarm-restart").onclick = () => order("restart");
find("address-form").onsubmit = goToAddress;

watch(["engine", "stage", "trouble"], () => {
  const { running, text, notice } = state.engine;
  showAlarm(true);
  write(find("host"), running ? `${sentence(text)}.` : "");
  write(find("trouble"), state.trouble && `${sentence(state.trouble)}.`);
  write(find("standing-text"), notice);
  find("standing").hidden = !notice;
});

watch(["pulse"], () => {
  if (state.stage) write(find("starting-clock"), clock(performance.now() / 1000));
});

watch(["preset"], () => write(find("outputs"), `Outputs: ${state.preset.outputs.join(", ")}.`));

watch(["now", "pulse"], () => {
  const fallen = level - FALL_DB_A_MS * (performance.now() - levelAt);
  level = state.now ? Math.max(state.now.level, fallen) : -120;
  levelAt = performance.now();
  styled(find("level"), { level: meterShare(level) });
  write(find("warning"), state.now?.warning ?? "");
  if (state.now && performance.now() < figuresAt) return;
  figuresAt = performance.now() + FIGURES_MS;
  showFigures();
});

watch(["remarks"], () => {
  for (const [number, text] of state.remarks) if (number > remarked) notify(text);
  remarked = state.remarks.at(-1)?.[0] ?? remarked;
});
