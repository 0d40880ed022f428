"""Rows of cells between separators: their header, and layouts known without one."""
