version: 1
description: A partner for each string, an octave up on the low four
spread: 0.3
sources:
  # No two courses are equally out of tune, or they would all beat together.
  all: {double_db: -5, gain_db: -1}
  1: {double_cents: 5}
  2: {double_cents: -6}
  3..: {double_shift: 12, double_cents: 3, double_db: -2}
  4: {double_cents: -4}
  6: {double_cents: -2}
outputs:
  main: {sources: all, stereo: true}
connect:
  outputs: {main_left: 1, main_right: 2}
