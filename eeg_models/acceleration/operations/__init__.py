"""The compiled kernels as functions of tensors, with gradients. Numba makes them slow to import."""
