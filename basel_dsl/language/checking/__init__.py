"""Checks each kind of statement, and assembles the Book. It starts in `checker`."""
