"""The audio step and nothing else."""
