// A recording that has been split: a lane for each string, with its frets, and the files.

import { find, findA, isOn, light, make, styled, write } from "./dom.js";
import { order } from "./link.js";
import { notify } from "./notices.js";
import { Playback } from "./playback.js";
import { clock, colour } from "./words.js";

/** @import { Stems, Take } from "./state" */

const SVG = "http://www.w3.org/2000/svg";

const play = findA(HTMLButtonElement, "play");
const position = findA(HTMLInputElement, "position");
const lanes = find("lanes");
const frame = find("lane-window");
const cursor = make("i", { className: "cursor" });
/** @type {string | undefined} */
let shown; // the take and its result
let key = "";
/** @type {Stems} */
let stems;
/** @type {Playback | undefined} */
let playback;
/** @type {{lane: HTMLElement, mute: HTMLElement, solo: HTMLElement}[]} */
let tracks = [];

/** @param {string} file */
const address = (file) => `takes/${key}/${encodeURIComponent(file)}`;

/** @param {number[]} outline */
function waveform(outline) {
  const [picture, shape] = ["svg", "polygon"].map((tag) => document.createElementNS(SVG, tag));
  const heights = outline.map((peak) => Math.round(100 * (peak / 100) ** 0.7));
  const top = heights.map((height, x) => `${x},${-height}`);
  const bottom = heights.map((height, x) => `${x},${height}`).reverse();
  shape.setAttribute("points", [...top, ...bottom].join(" "));
  picture.setAttribute("viewBox", `0 -100 ${outline.length} 200`);
  picture.setAttribute("preserveAspectRatio", "none");
  picture.append(shape);
  return picture;
}

function mix() {
  const soloing = tracks.some(({ solo }) => isOn(solo));
  const heard = tracks.map(({ mute, solo }) => !isOn(mute) && (isOn(solo) || !soloing));
  for (const [index, { lane }] of tracks.entries()) lane.classList.toggle("silent", !heard[index]);
  playback?.hear(heard);
}

/** @param {number} seconds */
function showPosition(seconds) {
  position.valueAsNumber = seconds;
  write(find("clock"), `${clock(seconds)} / ${clock(stems.seconds)}`);
  const x = (seconds / stems.seconds) * lanes.clientWidth;
  styled(cursor, { x: `${x}px` });
  if (x < frame.scrollLeft || x > frame.scrollLeft + frame.clientWidth) frame.scrollLeft = x - 20;
}

function follow() {
  if (!playback || !isOn(play)) return;
  const ended = playback.position >= stems.seconds;
  showPosition(ended ? 0 : playback.position);
  if (ended) light(play, false);
  else requestAnimationFrame(follow);
}

/** @param {number} seconds */
function seek(seconds) {
  showPosition(seconds);
  if (isOn(play)) playback?.start(seconds);
}

/**
 * @param {Stems["lanes"][number]} stem
 * @param {number} index
 */
function addTrack({ name, file, outline }, index) {
  const [mute, solo] = ["mute", "solo"].map((word) => {
    const properties = {
      ariaLabel: `${word} stem ${index + 1}`,
      ariaPressed: "false",
      title: word,
    };
    const button = make("button", properties, word[0].toUpperCase());
    button.onclick = () => {
      light(button, !isOn(button));
      mix();
    };
    return button;
  });
  const save = make(
    "a",
    { href: address(file), download: "", ariaLabel: `Download stem ${index + 1}` },
    "↓",
  );
  const head = make("div", {}, make("b", {}, name), mute, solo, save);
  const lane = make("div", { className: "lane" }, waveform(outline));
  find("lane-heads").append(styled(head, { colour: colour(index) }));
  lanes.append(styled(lane, { colour: colour(index) }));
  return { lane, mute, solo };
}

/** @param {Take | undefined} take */
export async function showStems(take) {
  write(find("take-title"), take?.name ?? "");
  const wanted = take?.result ? `${take.key} ${take.result}` : undefined;
  if (wanted === shown) return;
  [shown, key] = [wanted, take?.key ?? ""];
  playback?.context.close();
  playback = undefined;
  light(play, false);
  find("stems").hidden = true;
  if (!wanted) return;
  const fetched = await fetch(address("result.json"))
    .then((response) => response.json())
    .catch(() => undefined);
  if (wanted !== shown) return;
  if (!fetched) return notify("This take's result cannot be read. Split it again.", true);
  stems = fetched;
  find("lane-heads").replaceChildren();
  styled(lanes, { seconds: stems.seconds }).replaceChildren(cursor);
  tracks = stems.lanes.map(addTrack);
  for (const { string, onset_s: onset, label } of stems.notes) {
    tracks[(string ?? 0) - 1]?.lane.append(
      styled(make("b", {}, label), { x: onset / stems.seconds }),
    );
  }
  const links = [["All stems", "stems.zip"], ...stems.files].map(([label, file]) =>
    make("a", { className: "button", href: address(file), download: "" }, `↓ ${label}`),
  );
  find("downloads").replaceChildren(...links);
  write(find("summary"), stems.summary);
  write(find("tab"), stems.text);
  write(find("split-remarks"), stems.remarks.join("\n"));
  position.max = `${stems.seconds}`;
  find("stems").hidden = false;
  showPosition(0);
}

play.onclick = async () => {
  if (isOn(play)) {
    playback?.stop();
    return light(play, false);
  }
  playback ??= new Playback(stems.lanes.map(({ file }) => address(file)));
  const own = playback;
  mix();
  play.inert = true;
  try {
    await own.load();
    if (own !== playback) return;
    own.start(position.valueAsNumber);
    light(play, true);
    follow();
  } catch {
    if (own === playback) notify("This browser could not load the stems. Download them.", true);
  } finally {
    play.inert = false;
    play.focus();
  }
};
position.oninput = () => seek(position.valueAsNumber);
lanes.onclick = ({ clientX }) => {
  const { left, width } = lanes.getBoundingClientRect();
  seek(((clientX - left) / width) * stems.seconds);
};
find("loop-it").onclick = () =>
  order("loop_take", { take: key }).then(() => scrollTo({ top: 0, behavior: "smooth" }));
