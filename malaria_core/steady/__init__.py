"""Where can the model rest? Equilibria, their stability, and the feasible region."""
