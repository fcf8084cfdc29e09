version: 1
description: A guitar out of two shared inputs, its strings, and the other source
# Source 1 is the one that leans to the first input. If the guitar leans to the second, split 2.
unmix: {inputs: 2, split: 1}
outputs: each
