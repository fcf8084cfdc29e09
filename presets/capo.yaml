version: 1
description: Sounds as with a capo at the second fret
sources:
  all: {shift: 2}
outputs:
  main: {sources: all, stereo: true}
connect:
  outputs: {main_left: 1, main_right: 2}
