"""What runs once: from the kernels to the weights. This is the folder that needs numba."""
