version: 1
description: Sounds in drop C, with no peg turned
retune: drop-c  # or notes, such as C2 G2 C3 F3 A3 D4
outputs:
  main: {sources: all, stereo: true}
connect:
  outputs: {main_left: 1, main_right: 2}
