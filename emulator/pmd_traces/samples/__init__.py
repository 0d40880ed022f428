"""From the chosen columns to checked times and values. reading.py is the way through."""
