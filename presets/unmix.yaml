version: 1
description: Two inputs that share two sources, an output for each source
unmix: {inputs: 2}
outputs: each
