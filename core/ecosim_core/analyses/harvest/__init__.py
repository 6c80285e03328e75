"""Steady harvests: open access, the greatest yield and rent, and the discounted optimum."""
