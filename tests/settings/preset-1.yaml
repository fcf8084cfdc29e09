# Every key of format 1. Users have files like this, so it must always open: never edit it.
version: 1
description: Every setting
instrument:
  like: acoustic
  tuning: D2 A2 D3 G3 A3 D4
  capo: 2
  frets: 20
  scale_mm: 640
  strings: acoustic
  gauges: [56, 45, 35, 26, 17, 13]
lookahead_ms: 3
mask: ratio
beta: 0.5
sparsity: 0.2
adapt: false
unmix: {inputs: 2, split: 2}
spread: 0.5
sources:
  1: {mute: true}
  5..6: {gate_db: -45, drive_db: 24, gain_db: -3, pan: 0.25, solo: true}
outputs:
  main: {sources: all, stereo: true}
  octaver: {sources: {6: 0, 5: -6}}
  top: [1, 2]
midi:
  out: channels
  first_channel: 3
  bend_range: 12
  notes_in: channels
  controllers:
    - {cc: 11, parameter: drive_db, sources: 5..6, channel: 2, min: 6, max: 40}
  programs: [hex, hex-fuzz]
connect:
  inputs: [2, 1]
  outputs: {main_left: 1, main_right: [2, Guitar/audio_in]}
  midi_in: pedals
  midi_out: synth
