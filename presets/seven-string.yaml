version: 1
description: An output for each of seven strings, down to B
instrument: seven-string
outputs: each
