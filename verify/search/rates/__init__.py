"""The search of a bound in O(...): the worst ratio along growing sizes, and its trend."""
