"""What every analysis builds on: the vector field, integrators, roots and attractors."""
