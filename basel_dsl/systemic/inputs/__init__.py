"""Reads a study file, and its banks, network and funding."""
