"""From rule files to a checked rulebook. Imports neither JAX nor Polars.

text ─parsing→ syntax ─overlays→ one set of files ─checking, formulas→ Book ─in_force→ Edition
"""
