// Stems played together, each through its own switch. They are fetched a piece at a time, just
// ahead of the speakers, so a change is heard without stopping.

const GLIDE_S = 0.01;
const PIECE_S = 1;
const AHEAD_S = 3;
const SOON_S = 0.05;
const REST_MS = 30;

/**
 * @typedef {object} Plan Its times are frames of the recording.
 * @property {number} from
 * @property {number} to
 * @property {boolean} loop
 * @property {number} speed
 * @property {(start: number, stop: number) => Promise<Float32Array<ArrayBuffer>[]>} fetch
 * @property {(error?: unknown) => void} onEnd
 *
 * @typedef {object} Piece
 * @property {number} start
 * @property {number} stop
 * @property {number} when By the context's clock, as is `end`.
 * @property {number} end
 * @property {boolean} stale
 * @property {(time: number) => void} silence
 *
 * @typedef {{plan: Plan, next: number, due: number, pieces: Piece[]}} Run
 */

export class Playback {
  /**
   * @param {number} sampleRate
   * @param {number} stems
   */
  constructor(sampleRate, stems) {
    this.context = new AudioContext({ sampleRate }); // so that pieces join sample for sample
    this.splitter = new ChannelSplitterNode(this.context, { numberOfOutputs: stems });
    this.gains = Array.from({ length: stems }, (_, index) => {
      const gain = new GainNode(this.context);
      this.splitter.connect(gain, index).connect(this.context.destination);
      return gain;
    });
    /** @type {Run | undefined} */
    this.run = undefined;
  }

  /** In seconds of the recording. */
  get position() {
    const { currentTime: now, sampleRate } = this.context;
    const piece = this.run?.pieces.find(({ end }) => end > now);
    if (!piece || !this.run) return (this.run?.next ?? 0) / sampleRate;
    return piece.start / sampleRate + Math.max(now - piece.when, 0) * this.run.plan.speed;
  }

  /**
   * @param {number} frame
   * @param {Plan} plan
   */
  async start(frame, plan) {
    this.stop();
    /** @type {Run} */
    const run = { plan, next: frame, due: 0, pieces: [] };
    this.run = run;
    let failure;
    try {
      await this.context.resume();
      while (run === this.run && (await this.advance(run)));
    } catch (error) {
      failure = error;
    }
    if (run !== this.run) return;
    this.stop();
    plan.onEnd(failure);
  }

  stop() {
    for (const piece of this.run?.pieces ?? []) piece.silence(this.context.currentTime);
    this.run = undefined;
  }

  /** The sound has changed. */
  refresh() {
    for (const piece of this.run?.pieces ?? []) piece.stale = true;
  }

  /** @param {boolean[]} heard */
  hear(heard) {
    this.gains.forEach(({ gain }, index) => {
      gain.setTargetAtTime(Number(heard[index]), this.context.currentTime, GLIDE_S);
    });
  }

  /**
   * @param {Run} run
   * @returns {Promise<boolean>} false at the end
   */
  async advance(run) {
    const now = this.context.currentTime;
    run.pieces = run.pieces.filter(({ end }) => end > now);
    const stale = run.pieces.find((piece) => piece.stale);
    if (stale) await this.renew(run, stale);
    else if (run.next < run.plan.to && run.due < now + AHEAD_S) await this.extend(run);
    else if (run.pieces.length) await new Promise((wake) => setTimeout(wake, REST_MS));
    else return false;
    return true;
  }

  /** @param {Run} run */
  async extend(run) {
    const { sampleRate } = this.context;
    const { plan, next: start } = run;
    const stop = Math.min(start + PIECE_S * sampleRate, plan.to);
    /** @type {Piece} */
    const piece = { start, stop, when: Infinity, end: Infinity, stale: false, silence() {} };
    run.pieces.push(piece);
    const buffer = await this.load(plan, piece);
    if (run !== this.run) return;
    const joins = run.due > this.context.currentTime + GLIDE_S;
    const soon = Math.ceil((this.context.currentTime + SOON_S) * sampleRate) / sampleRate;
    piece.when = joins ? run.due : soon;
    run.due = piece.end = piece.when + buffer.duration;
    run.next = plan.loop && stop === plan.to ? plan.from : stop;
    this.sound(piece, buffer, piece.when, !joins);
  }

  /**
   * @param {Run} run
   * @param {Piece} piece
   */
  async renew(run, piece) {
    piece.stale = false;
    const buffer = await this.load(run.plan, piece);
    const time = Math.max(piece.when, this.context.currentTime + SOON_S);
    if (run !== this.run || time >= piece.end) return;
    piece.silence(time);
    this.sound(piece, buffer, time, true);
  }

  /**
   * A passage fades in and out, so that a loop has no click.
   * @param {Plan} plan
   * @param {Piece} piece
   */
  async load(plan, { start, stop }) {
    const stems = await plan.fetch(start, stop);
    const { sampleRate } = this.context;
    const { length } = stems[0];
    const buffer = this.context.createBuffer(stems.length, length, sampleRate);
    const fade = Math.min(Math.round((GLIDE_S / 2) * sampleRate), length);
    for (const [index, samples] of stems.entries()) {
      for (let frame = 0; frame < fade; frame++) {
        if (start === plan.from) samples[frame] *= frame / fade;
        if (stop === plan.to) samples[length - 1 - frame] *= frame / fade;
      }
      buffer.copyToChannel(samples, index);
    }
    return buffer;
  }

  /**
   * @param {Piece} piece
   * @param {AudioBuffer} buffer
   * @param {number} time
   * @param {boolean} fades in
   */
  sound(piece, buffer, time, fades) {
    const source = new AudioBufferSourceNode(this.context, { buffer });
    const fader = new GainNode(this.context, { gain: fades ? 0 : 1 });
    if (fades) fader.gain.setValueAtTime(0, time).linearRampToValueAtTime(1, time + GLIDE_S);
    source.connect(fader).connect(this.splitter);
    source.onended = () => fader.disconnect();
    source.start(time, time - piece.when);
    piece.silence = (from) => {
      fader.gain.setValueAtTime(1, from).linearRampToValueAtTime(0, from + GLIDE_S);
      source.stop(from + GLIDE_S);
    };
  }
}
