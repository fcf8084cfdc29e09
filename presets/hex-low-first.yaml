version: 1
description: An output for each string, low E first
outputs: each-reversed
