// Load scores with alphaTab, and print as JSON what it shows and plays of each.
//
//     node alphatab.mjs LIBRARY FILE...

import { readFileSync } from "node:fs";
import { pathToFileURL } from "node:url";

const [library, ...files] = process.argv.slice(2);
const { Settings, importer, midi } = await import(pathToFileURL(library).href);

function shown(note) {
  const marks = {
    "palm-muted": note.isPalmMute,
    dead: note.isDead,
    harmonic: note.harmonicType > 0,
    bend: note.hasBend,
    vibrato: note.vibrato > 0,
    slur: note.isHammerPullOrigin,
    slide: note.slideOutType > 0,
  };
  const strings = note.beat.voice.bar.staff.tuning.length;
  return {
    place: [strings + 1 - note.string, note.fret],
    marks: Object.keys(marks).filter((name) => marks[name]),
  };
}

function played(score, settings) {
  const file = new midi.MidiFile();
  new midi.MidiFileGenerator(score, settings, new midi.AlphaSynthMidiFileHandler(file)).generate();
  const all = (kind) => file.events.filter((event) => event instanceof kind);
  return {
    keys: all(midi.NoteOnEvent).map((event) => event.noteKey),
    tempos: all(midi.TempoChangeEvent).map((event) => event.beatsPerMinute),
  };
}

function load(path) {
  const settings = new Settings();
  const score = importer.ScoreLoader.loadScoreFromBytes(readFileSync(path), settings);
  const staff = score.tracks[0].staves.at(-1);
  const beats = staff.bars.flatMap((bar) => bar.voices.flatMap((voice) => voice.beats));
  const struck = beats.flatMap((beat) => beat.notes).filter((note) => !note.isTieDestination);
  return {
    title: score.title,
    tuning: staff.tuning,
    capo: staff.capo,
    pickup: score.masterBars[0].isAnacrusis,
    repeats: score.masterBars.map((bar) => bar.repeatCount),
    chords: beats.filter((beat) => beat.chord).map((beat) => beat.chord.name),
    notes: struck.map(shown),
    ...played(score, settings),
  };
}

console.log(JSON.stringify(files.map(load)));
