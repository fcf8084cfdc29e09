version: 1
description: The strings spread from left (low) to right (high)
spread: 0.9
outputs:
  main: {sources: all, stereo: true}
connect:
  outputs: {main_left: 1, main_right: 2}
