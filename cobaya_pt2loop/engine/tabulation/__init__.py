"""What runs once: from the kernels to the weights. It needs numba, as does direct integration."""
