// The connection to the server: its state, and orders to it. It comes back by itself.

import { notify } from "./notices.js";

/** @import { Answer, State } from "./state" */

const RETRY_MS = 1000;
const SILENCE_MS = 10_000; // the server speaks every second, so after this the network has gone

export const state = /** @type {State} */ ({});
export const link = {
  refused: false,
  /** @type {(connected: boolean) => void} */
  onChange: () => {},
  /** @type {(frames: Float32Array) => void} */
  onSound: () => {},
};

/** @type {[(keyof State)[], () => void][]} */
const watchers = [];
/** @type {((answer: Answer) => void)[]} */
const waiting = [];
/** @type {WebSocket | undefined} */
let socket;

/**
 * Calls `show` whenever one of these parts of the state changes.
 * @param {(keyof State)[]} parts
 * @param {() => void} show
 */
export function watch(parts, show) {
  watchers.push([parts, show]);
}

/**
 * @param {string} name
 * @param {object} details
 * @returns {Promise<Answer>}
 */
export function ask(name, details = {}) {
  if (socket?.readyState !== WebSocket.OPEN) return Promise.resolve({ error: "not connected" });
  socket.send(JSON.stringify({ do: name, ...details }));
  return new Promise((resolve) => waiting.push(resolve));
}

/**
 * As `ask`, but a refusal is shown.
 * @param {string} name
 * @param {object} details
 */
export async function order(name, details = {}) {
  const { error } = await ask(name, details);
  if (error) notify(error, true);
}

/** @param {string | ArrayBuffer} data */
function receive(data) {
  if (typeof data !== "string") return link.onSound(new Float32Array(data));
  /** @type {{state?: Partial<State>, answer?: Answer}} */
  const { state: news = {}, answer } = JSON.parse(data);
  Object.assign(state, news);
  for (const [parts, show] of watchers) if (parts.some((part) => part in news)) show();
  if (answer) waiting.shift()?.(answer);
}

/** A socket never says why it was refused. A panel that has started again has another token. */
async function checkAddress() {
  const signal = AbortSignal.timeout(SILENCE_MS);
  const response = await fetch(".", { method: "HEAD", signal }).catch(() => undefined);
  link.refused = response?.status === 403 || response?.status === 404;
  if (socket?.readyState !== WebSocket.OPEN) link.onChange(false);
}

export function connect() {
  const own = new WebSocket(new URL("socket", location.href).href.replace(/^http/, "ws"));
  let silence = setTimeout(lose, SILENCE_MS);
  let greeted = false;
  function lose() {
    clearTimeout(silence);
    own.onclose = own.onmessage = null;
    own.close();
    for (const resolve of waiting.splice(0)) resolve({ error: "the connection was lost" });
    link.onChange(false);
    checkAddress();
    setTimeout(connect, RETRY_MS);
  }
  socket = own;
  own.binaryType = "arraybuffer";
  own.onclose = lose;
  own.onmessage = ({ data }) => {
    clearTimeout(silence);
    silence = setTimeout(lose, SILENCE_MS);
    receive(data);
    if (!greeted) link.onChange(true);
    greeted = true;
  };
}
