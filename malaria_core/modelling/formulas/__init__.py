"""Formulas: reading, typesetting, and exact algebra within limits of size and time."""
