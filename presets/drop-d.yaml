version: 1
description: An output for each string, with the low E tuned to D
instrument: drop-d
outputs: each
