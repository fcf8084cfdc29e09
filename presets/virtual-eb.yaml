version: 1
description: Sounds in E flat, with no peg turned
retune: eb  # or notes, such as Eb2 Ab2 Db3 Gb3 Bb3 Eb4
outputs:
  main: {sources: all, stereo: true}
connect:
  outputs: {main_left: 1, main_right: 2}
