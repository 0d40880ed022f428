"""What commands print and write: tables, JSON, files, progress and metrics."""
