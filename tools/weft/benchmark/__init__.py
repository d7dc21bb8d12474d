"""The parts of `weft bench`."""
