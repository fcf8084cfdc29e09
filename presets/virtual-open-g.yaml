version: 1
description: Sounds in open G, with no peg turned
retune: open-g  # or notes, such as D2 G2 D3 G3 B3 D4
outputs:
  main: {sources: all, stereo: true}
connect:
  outputs: {main_left: 1, main_right: 2}
