"""From a counterexample to a smaller and plainer one."""
