"""Dense linear algebra for kernels."""
