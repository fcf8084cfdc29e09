"""The compiled streaming step and what is built on it."""
