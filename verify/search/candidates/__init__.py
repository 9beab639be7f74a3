"""The ways to propose cases: plans for the adversary, edits of tables, and Hypothesis."""
