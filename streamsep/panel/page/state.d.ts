// What the server sends. desk.py, views.py, tuning.py, takes.py and splits.py write it.

export interface Parameter {
  name: string;
  low: number;
  high: number;
  default: number;
  unit: string;
  meaning: string;
  switch: boolean;
  whole: boolean;
  choices: string[];
}

export interface Note {
  serial: number;
  midi: number;
  fret: number;
  bend: number;
}

export interface Needle {
  shown: "unheard" | "stale" | "off" | "true";
  cents: number;
  live: boolean;
}

export interface Readings {
  level: number;
  warning: string;
  meters: number[];
  notes: (Note | null)[];
  load: number;
  xruns: number;
  engineMs: number;
  interfaceMs: number;
  recorded: number | null;
}

export interface Take {
  key: string;
  name: string;
  time: number;
  seconds: number;
  bytes: number;
  result: string | null;
  error: string;
  edited: boolean;
  revision: string;
}

export interface State {
  parameters: Parameter[];
  master: Parameter[];
  limits: { megabytes: number; minutes: number };
  stage: "starting" | "compiling" | null;
  engine: { running: boolean; text: string; rate: number; notice: string };
  trouble: string;
  input: {
    interfaces: { name: string; inputs: number }[];
    loops: string[];
    interface: string | null;
    loop: number | null;
    channel: number;
    midiPorts: string[];
    midiPort: string | null;
    midiMissing: boolean;
  };
  library: { presets: { name: string; description: string; own: boolean }[]; banks: string[] };
  preset: {
    name: string;
    description: string;
    outputs: string[];
    edited: boolean;
    undone: boolean;
    allEdited: string[];
  };
  guitar: { name: string; names: string[]; calibration: string | null; flagged: string[] };
  neck: {
    tuning: number[];
    names: string[];
    capo: number;
    frets: number;
    text: string;
    found: boolean;
  } | null;
  tuner: { targets: number[]; on: boolean; mutes: boolean; chosen: number | null };
  needles: { strings: Needle[]; loudest: number | null };
  sources: { names: string[]; strings: number; summed: number };
  values: number[][]; // for each of `parameters` and then of `master`, by source
  controls: (Parameter & { value: string | number | boolean; guitars: boolean })[];
  controllers: { cc: number; parameter: number; sources: number[]; range: [number, number] }[];
  learning: [parameter: number, source: number | null] | null;
  calibration: {
    order: [string: number, fret: number][];
    heard: number;
    request: string;
    good: boolean;
    text: string;
  } | null;
  takes: { list: Take[]; free: number | null };
  recorded: string | null;
  splitting: Record<string, number | null>;
  remarks: [time: number, text: string][];
  now: Readings | null;
  pulse: number;
}

export interface Answer {
  error?: string;
  taken?: boolean;
}

// The editor asks for the rest. The files of panel/editor write it.

export interface Played {
  name: string;
  onset_s: number;
  duration_s: number;
  string: number | null;
  fret: number | null;
  midi: number;
  label: string;
  cents: number | null;
  confidence: number | null;
  technique: string;
  shift: number;
  gain_db: number;
  move_s: number;
  muted: boolean;
}

export interface Opened {
  revision: string;
  sample_rate: number;
  frames: number;
  stems: [name: string, file: string][];
  neck: { tuning: string; tunings: string[]; capo: number } | null;
  editable: boolean;
  edited: boolean;
  notes: Played[];
  string_cents: Record<string, number>;
  hints: {
    tempo: number | null;
    metre: string | null;
    first_downbeat_s: number | null;
    frets: string | null;
  };
  undo: string | null;
  redo: string | null;
  remarks: string[];
}

export interface Score {
  summary: string;
  text: string;
  files: [label: string, file: string][];
  remarks: string[];
  tempo: number | null;
  metre: string | null;
  downbeats_s: number[];
}
