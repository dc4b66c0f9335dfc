"""How large rules may be. Each limit is far above real use, and keeps a slip from taking hours."""

MOST_CHARACTERS = 1 << 20  # in a rule file
MOST_STATEMENT_CHARACTERS = 50_000  # in one statement or cell, without the table or block under it
MOST_BRACKETS = 50  # open at once
MOST_INCLUDE_LEVELS = 50  # of files that use or extend one another
MOST_FILES = 500
MOST_INLINED_CHARACTERS = 1_000_000  # of function bodies, with every call written out
MOST_FAULTS = 200  # reported in one run
