version: 1
description: Six clean strings, and a seventh output for the sound that has no string yet
pick: true
