"""Weft's launcher."""
