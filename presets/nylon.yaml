version: 1
description: An output for each string of a classical guitar
instrument: nylon
outputs: each
