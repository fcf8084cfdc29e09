"""Training of the four small networks in the engine. Run it with tools/train.py."""
