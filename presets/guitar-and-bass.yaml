version: 1
description: A bass an octave under the lowest note of each chord
# lowest_of: 4.. would keep the bass out of solos on the high strings.
sources:
  lowest: {shift: -12, gate_db: -36, tone: -0.65, gain_db: 3}
outputs:
  main: {sources: [all, lowest], stereo: true}
  # For an amplifier each, write `guitar: all` and `bass: lowest`, and connect those.
midi:
  controllers:
    - {cc: 1, parameter: gain_db, sources: lowest, min: -24, max: 12}
connect:
  outputs: {main_left: 1, main_right: 2}
