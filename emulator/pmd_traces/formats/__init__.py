"""From a file to a table of text. registry.py lists the formats."""
