"""The credit losses that start each draw: given in a table, or simulated from a portfolio."""
