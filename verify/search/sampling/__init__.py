"""Tests on fresh sampled paths, for claims whose paths cannot all be summed."""
