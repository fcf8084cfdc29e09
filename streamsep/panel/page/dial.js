// A knob or a fader for one row of the parameter table. An unseen slider takes the keyboard.

import { make, styled, write } from "./dom.js";
import { caption, sentence, signed } from "./words.js";

const KNOB_TRAVEL_PX = 180;
const READY_MS = 3000; // after a tap, a finger has this long to turn it
const FINE = 0.1; // of a step or a move, with Shift
/** @type {Record<string, number>} */
const STEPS = { ArrowUp: 1, ArrowRight: 1, ArrowDown: -1, ArrowLeft: -1, PageUp: 6, PageDown: -6 };

export class Dial {
  /**
   * @param {import("./state").Parameter} parameter
   * @param {"knob" | "fader"} kind
   * @param {string} label
   * @param {(value: number) => Promise<void>} send
   * @param {() => void} settled called when the server has had the last move
   */
  constructor(parameter, kind, label, send, settled) {
    const { low, high } = parameter;
    this.parameter = parameter;
    this.send = send;
    this.settled = settled;
    this.step = parameter.whole || high - low >= 20 ? 1 : (high - low) / 40;
    this.value = parameter.default;
    this.held = false;
    this.sending = false;
    this.readiness = 0;
    this.input = make("input", { type: "range", className: "unseen", ariaLabel: label });
    Object.assign(this.input, { min: low, max: high, step: "any" });
    this.face = make("div", { className: "face" }, make("i"));
    this.reading = make("span", { className: "reading", ariaHidden: "true" });
    this.element = make(
      "div",
      { className: `control ${kind}`, title: sentence(parameter.meaning) },
      this.input,
      make("span", { className: "caption", ariaHidden: "true" }, caption(parameter)),
      this.face,
      this.reading,
    );
    this.face.onpointerdown = (event) =>
      this.drag(event, kind === "knob" ? KNOB_TRAVEL_PX : this.face.clientHeight);
    this.face.onpointerup = ({ pointerType }) => pointerType === "touch" && this.makeReady();
    this.face.ondblclick = () => this.move(parameter.default);
    this.input.onkeydown = (event) => this.press(event);
    this.input.oninput = () => this.move(this.input.valueAsNumber);
  }

  get busy() {
    return this.held || this.sending;
  }

  /**
   * @param {number} value
   * @param {boolean} mixed it stands for several that differ
   */
  show(value, mixed = false) {
    const { low, high, unit, default: usual } = this.parameter;
    /** @param {number} at */
    const share = (at) => (at - low) / (high - low);
    const shown = Number(value.toFixed(mixed && this.step === 1 ? 0 : 2));
    const number = `${mixed ? "≈" : ""}${low < 0 ? signed(shown) : shown} ${unit}`.trim();
    const text = value === low && usual === low ? "off" : number;
    this.value = this.input.valueAsNumber = value;
    this.input.ariaValueText = text;
    write(this.reading, text);
    styled(this.element, { at: share(value), rest: share(usual) });
    this.element.classList.toggle("resting", value === usual && !mixed);
  }

  /**
   * One move is on its way at a time, so a slow network skips to the latest.
   * @param {number} wanted
   */
  async move(wanted) {
    const { low, high } = this.parameter;
    this.show(Number(Math.min(Math.max(wanted, low), high).toFixed(3)));
    if (this.sending) return;
    this.sending = true;
    for (let sent; sent !== this.value; ) {
      sent = this.value;
      await this.send(sent);
    }
    this.sending = false;
    this.settled();
  }

  /**
   * @param {number} value
   * @param {boolean} fine
   */
  snapped(value, fine) {
    const step = this.step * (fine && !this.parameter.whole ? FINE : 1);
    return Math.round(value / step) * step;
  }

  /** @param {KeyboardEvent} event */
  press(event) {
    const { key, shiftKey } = event;
    if (key in STEPS) {
      const step = STEPS[key] * this.step * (shiftKey ? FINE : 1);
      this.move(this.snapped(this.value + step, shiftKey));
    } else if (key === "Delete" || key === "Backspace") {
      this.move(this.parameter.default);
    } else return;
    event.preventDefault();
  }

  /** A finger that has not tapped it first scrolls the page. A scroll ends with no `pointerup`. */
  makeReady() {
    for (const other of document.querySelectorAll(".ready")) other.classList.remove("ready");
    this.element.classList.add("ready");
    clearTimeout(this.readiness);
    this.readiness = setTimeout(() => this.element.classList.remove("ready"), READY_MS);
  }

  /**
   * It moves from where it is, so a touch never makes the sound jump.
   * @param {PointerEvent} start
   * @param {number} travel
   */
  drag(start, travel) {
    if (start.button || (start.pointerType === "touch" && !this.element.matches(".ready"))) return;
    const { face } = this;
    const { low, high } = this.parameter;
    let [exact, y] = [this.value, start.clientY];
    start.preventDefault();
    face.setPointerCapture(start.pointerId);
    this.input.focus({ preventScroll: true });
    this.held = true;
    face.onpointermove = ({ clientY, shiftKey }) => {
      if (clientY === y) return;
      exact += ((y - clientY) / travel) * (high - low) * (shiftKey ? FINE : 1);
      [exact, y] = [Math.min(Math.max(exact, low), high), clientY];
      this.move(this.snapped(exact, shiftKey));
    };
    face.onlostpointercapture = () => {
      face.onpointermove = null;
      this.held = false;
      this.settled();
    };
  }
}
