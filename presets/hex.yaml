version: 1
description: An output for each string, high E first
outputs: each
