"""Which columns and rows of a table are meant, and in what units."""
