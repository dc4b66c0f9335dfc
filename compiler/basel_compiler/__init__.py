"""Lowers typed expression graphs and first-match tables to arrays, which NumPy or JAX carries.

`graph`, `scalar`, `rewrite`, `program` and `cells` are plain Python, so that rules can be checked
without importing JAX. This package is internal to basel-dsl: its names may change.
"""
