// The dialogs: one asks for a name, and again before that replaces anything; one asks yes or no.

import { find, findA, write } from "./dom.js";
import { ask } from "./link.js";
import { sentence } from "./words.js";

const dialog = findA(HTMLDialogElement, "naming");
const asking = findA(HTMLDialogElement, "question");
const name = findA(HTMLInputElement, "naming-name");
const description = findA(HTMLInputElement, "naming-description");

/** @param {import("./state").Answer} answer */
function showRefusal({ error, taken }) {
  write(find("naming-error"), error ? `${sentence(error)}.` : "");
  find("naming-replace").hidden = !taken;
}

/**
 * @param {string} order what the server is to do with the name
 * @param {{title: string, text: string, verb: string, name: string, description?: string}} form
 * @param {object} details the rest of the order
 */
export function askForName(order, form, details = {}) {
  const described = form.description !== undefined;
  /** @param {boolean} replace */
  async function send(replace) {
    const more = described ? { description: description.value } : {};
    const answer = await ask(order, {
      name: name.value,
      ...(replace && { replace }),
      ...more,
      ...details,
    });
    showRefusal(answer);
    if (!answer.error) dialog.close();
  }
  write(find("naming-title"), form.title);
  write(find("naming-text"), form.text);
  write(find("naming-go"), form.verb);
  name.value = form.name;
  description.value = form.description ?? "";
  find("naming-more").hidden = !described;
  find("naming-replace").onclick = () => send(true);
  find("naming-form").onsubmit = (event) => {
    event.preventDefault();
    send(false);
  };
  showRefusal({});
  dialog.showModal();
  name.select();
}

/**
 * @param {string} question
 * @param {string} verb
 * @param {() => void} act
 */
export function askFirst(question, verb, act) {
  write(find("question-text"), question);
  write(find("question-yes"), verb);
  find("question-yes").onclick = () => {
    asking.close();
    act();
  };
  asking.showModal();
}

find("question-no").onclick = () => asking.close();
name.oninput = () => showRefusal({});
find("naming-cancel").onclick = () => dialog.close();
