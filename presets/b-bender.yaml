version: 1
description: Controller 1, or an expression pedal, bends the B string up a tone
outputs:
  main: {sources: all, stereo: true}
midi:
  controllers:
    - {cc: 1, parameter: shift, sources: 2, min: 0, max: 2}
    - {cc: 11, parameter: shift, sources: 2, min: 0, max: 2}
connect:
  outputs: {main_left: 1, main_right: 2}
