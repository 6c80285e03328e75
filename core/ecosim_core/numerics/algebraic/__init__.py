"""Systems of polynomial equations, solved in exact or ball arithmetic."""
