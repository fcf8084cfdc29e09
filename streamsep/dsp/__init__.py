"""Signal processing on arrays, and the tools with which kernels are written."""
