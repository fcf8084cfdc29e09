// New takes: the record button, and files that are dropped on the page.

import { find, findA, isOn, light, make, write } from "./dom.js";
import { order, state, watch } from "./link.js";
import { openWhenSplit } from "./takes.js";
import { clock } from "./words.js";

const record = find("record");
const picker = findA(HTMLInputElement, "file");
let sending = Promise.resolve();

/**
 * @param {File} file
 * @returns {Promise<string>} why it was refused, or nothing
 */
async function send(file) {
  const { megabytes } = state.limits;
  if (file.size > megabytes * 1e6) return `a recording may have ${megabytes} MB at most`;
  try {
    const address = `recording?${new URLSearchParams({ name: file.name })}`;
    const response = await fetch(address, { method: "PUT", body: file });
    if (!response.ok) return await response.text();
    openWhenSplit(await response.text());
    return "";
  } catch {
    return "it could not be read or sent";
  }
}

/** @param {FileList | null | undefined} files */
function upload(files) {
  for (const file of files ?? []) {
    const line = make("li", {}, `Sending ${file.name}…`);
    find("uploads").append(line);
    find("recordings").scrollIntoView({ behavior: "smooth" });
    sending = sending.then(async () => {
      const refusal = await send(file);
      if (!refusal) return line.remove();
      const close = make("button", { ariaLabel: "Close", onclick: () => line.remove() }, "×");
      line.className = "bad";
      line.replaceChildren(`${file.name} was not added: ${refusal}.`, close);
    });
  }
}

record.onclick = () => order("record", { on: !isOn(record) });
picker.onchange = () => {
  upload(picker.files);
  picker.value = "";
};
addEventListener("dragover", (event) => {
  event.preventDefault();
  document.body.classList.add("dropping");
});
addEventListener("dragleave", () => document.body.classList.remove("dropping"));
addEventListener("drop", (event) => {
  event.preventDefault();
  document.body.classList.remove("dropping");
  upload(event.dataTransfer?.files);
});

watch(["limits"], () => {
  const { megabytes, minutes } = state.limits;
  const limits = `Up to ${megabytes} MB and ${minutes} minutes.`;
  write(
    find("limits"),
    `One clean guitar becomes a track for each string, and tablature. ${limits}`,
  );
});
watch(["now"], () => {
  const seconds = state.now?.recorded ?? null;
  light(record, seconds !== null);
  write(record, seconds === null ? "Record" : clock(seconds));
});
