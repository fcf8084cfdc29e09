// A phone or a tablet on a stand: its screen must stay on, and its silent switch must not mute it.

import { find, write } from "./dom.js";
import { notify } from "./notices.js";

const ADVICE = "This browser will not keep the screen on. For a gig, turn auto-lock off.";

/** @type {WakeLockSentinel | undefined} */
let lock;
let advised = false;

/**
 * Browsers offer the lock only over HTTPS and on the computer itself, and Safari only at a touch.
 * @param {boolean} touched
 */
async function stayAwake(touched) {
  if (document.hidden || lock?.released === false) return;
  lock = await navigator.wakeLock?.request("screen").catch(() => undefined);
  const hopeless = !lock && (touched || !navigator.wakeLock);
  const advise = hopeless && matchMedia("(any-pointer: coarse)").matches;
  write(find("awake"), advise ? ADVICE : "");
  if (advise && !advised) notify(ADVICE);
  advised ||= advise;
}

if ("audioSession" in navigator) Object.assign(navigator.audioSession ?? {}, { type: "playback" });
document.addEventListener("visibilitychange", () => stayAwake(false));
addEventListener("click", () => stayAwake(true));
stayAwake(false);
