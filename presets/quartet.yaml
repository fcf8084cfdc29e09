version: 1
description: Four instruments from `train instruments`, on a stereo stage and each alone
# Add --bank, or name the bank here. The numbers are the order in which it was trained.
sources:
  1: {pan: -0.7}
  2: {pan: -0.25}
  3: {pan: 0.25}
  4: {pan: 0.7}
outputs:
  stage: {sources: all, stereo: true}
  soprano: 1
  alto: 2
  tenor: 3
  bass: 4
connect:
  outputs: {stage_left: 1, stage_right: 2}
