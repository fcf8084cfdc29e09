"""The string separation paper's method, for comparison."""
