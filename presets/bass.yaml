version: 1
description: An output for each string of a four-string bass
instrument: bass
outputs: each
