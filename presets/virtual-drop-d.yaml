version: 1
description: Sounds in drop D, with no peg turned
retune: drop-d  # or notes, such as D2 A2 D3 G3 B3 E4
outputs:
  main: {sources: all, stereo: true}
connect:
  outputs: {main_left: 1, main_right: 2}
