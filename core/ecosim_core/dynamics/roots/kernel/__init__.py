"""Counting characteristic roots within kernels."""
