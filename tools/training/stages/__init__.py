"""The stages of a training run, one for each network.

Each has its `NETWORK`, its torch `MODEL`, `HEARS` (the networks that the engine runs while it makes
this stage's examples), and `train(model, corpus)`.
"""
