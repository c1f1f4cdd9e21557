"""Model files in, SBML out."""
