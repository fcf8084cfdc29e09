"""Real servers and small plugin hosts, for the tests and the benchmarks."""
