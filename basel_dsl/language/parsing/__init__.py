"""From the text of one rule file to its syntax tree, and back to tidy text."""
