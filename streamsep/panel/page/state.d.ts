// What the server sends. views.py, desk.py, takes.py and splits.py write it.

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
  cents: number;
  bend: number;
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
}

export interface State {
  parameters: Parameter[];
  master: Parameter[];
  limits: { megabytes: number; minutes: number };
  engine: { running: boolean; text: string; rate: number };
  input: {
    interfaces: { name: string; inputs: number }[];
    loops: string[];
    interface: string | null;
    loop: number | null;
    channel: number;
    midiPorts: string[];
    midiPort: string | null;
  };
  library: { presets: { name: string; description: string; own: boolean }[]; banks: string[] };
  preset: { name: string; description: string; outputs: string[]; bank: string | null };
  edited: boolean;
  neck: { tuning: number[]; names: string[]; capo: number; frets: number; text: string } | null;
  sources: { names: string[]; strings: number; summed: number };
  values: number[][];
  controls: (Parameter & { value: string | number | boolean })[];
  controllers: { cc: number; parameter: number; sources: number[] }[];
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

export interface Stems {
  seconds: number;
  tuning: number[] | null;
  capo: number;
  lanes: { name: string; file: string; outline: number[] }[];
  notes: {
    onset_s: number;
    duration_s: number;
    string: number | null;
    fret: number | null;
    midi: number;
    velocity: number;
    label: string;
  }[];
  files: [label: string, file: string][];
  summary: string;
  text: string;
  remarks: string[];
}
