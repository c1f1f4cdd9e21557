"""Sliders, and the figure that they redraw."""
