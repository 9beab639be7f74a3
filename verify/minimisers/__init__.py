"""Minimisers and roots: their normal form, their solvers, and the proofs that enclose them."""
