version: 1
description: Strings 5 and 6 on one output, the rest on another
outputs:
  low: 5..
  high: rest
