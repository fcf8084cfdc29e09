version: 1
description: A fuzz for each string, through a speaker cabinet
spread: 0.5
sources:
  # The gate keeps the fuzz from bringing up what leaks into a string that is not played.
  all: {drive_db: 30, gate_db: -42, gain_db: -3}
outputs:
  # The cabinet may also be the file of an impulse response.
  main: {sources: all, stereo: true, cabinet: built-in}
midi:
  controllers:
    - {cc: 1, parameter: drive_db, min: 6, max: 48}
    - {cc: 7, parameter: gain_db}
connect:
  outputs: {main_left: 1, main_right: 2}
