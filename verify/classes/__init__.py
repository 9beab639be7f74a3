"""Classes of functions: their properties, and the members that a search can build."""
