"""Fills disclosure templates and monitoring tools in from an evaluation."""
