"""Streaming statistics of the draws, and the risk measures that come of them."""
