"""Comparing what a paper prints with what its model gives."""
