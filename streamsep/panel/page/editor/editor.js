// A recording that has been split, as lanes of notes that can be corrected and edited.

import "./keys.js";
import "./pointing.js";
import "./score.js";
import { find, write } from "../dom.js";
import { change, take, tell } from "./take.js";

/** @type {string | null | undefined} */
let result;

/** @param {import("../state").Take | undefined} wanted */
export async function showEditor(wanted) {
  write(find("take-title"), wanted?.name ?? "");
  const key = wanted?.result ? wanted.key : "";
  if (key === take.key && wanted?.result === result) {
    const elsewhere = wanted?.revision && wanted.revision !== take.view.revision; // on another page
    if (elsewhere && !take.waiting && !find("stems").hidden) await change("show");
    return;
  }
  if (key !== take.key) {
    find("stems").hidden = true;
    take.selected.clear();
  }
  tell("closed");
  [take.key, result] = [key, wanted?.result];
  if (key && !(await change("show", {}, "opened")) && key === take.key) find("stems").hidden = true;
}
