"""What a profile implies, and what it only assumes."""
