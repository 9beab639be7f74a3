"""LaTeX to the syntax tree of a formula. LaTeX itself is never run."""
