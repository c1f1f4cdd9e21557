"""Figures: panels as data, and their rendering."""
