version: 1
description: Sounds in DADGAD, with no peg turned
retune: dadgad  # or notes, such as D2 A2 D3 G3 A3 D4
outputs:
  main: {sources: all, stereo: true}
connect:
  outputs: {main_left: 1, main_right: 2}
