"""From a root file to the files that it needs, with names shadowed and edits carried out."""
