"""Steady harvests against effort, against the discount rate, and over two controls."""
