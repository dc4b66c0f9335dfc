"""From a root file to the files that it needs, with every overlay's edits carried out."""
