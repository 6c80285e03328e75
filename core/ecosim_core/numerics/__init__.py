"""Numerical methods that know no ecology: Newton's method, continuation, algebra, executors."""
