version: 1
description: The low four strings an octave up
sources:
  # An octave up also doubles the pick's brightness, which a lighter string would not.
  3..: {shift: 12, tone: -0.15}
outputs:
  main: {sources: all, stereo: true}
connect:
  outputs: {main_left: 1, main_right: 2}
