"""Runs a model's rounds over blocks of draws. It starts in `run`."""
