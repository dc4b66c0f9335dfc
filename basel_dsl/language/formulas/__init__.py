"""Resolves the names in an expression, checks its types, and lowers it to the compiler's graph."""
