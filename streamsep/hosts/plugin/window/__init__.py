"""The plugins' window: laid out in Python when they are built, and drawn into pixels by kernels."""
