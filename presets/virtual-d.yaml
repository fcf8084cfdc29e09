version: 1
description: Sounds in D, a whole tone down, with no peg turned
retune: d  # or notes, such as D2 G2 C3 F3 A3 D4
outputs:
  main: {sources: all, stereo: true}
connect:
  outputs: {main_left: 1, main_right: 2}
