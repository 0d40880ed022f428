"""What a link has learned, as C for a radio with no host."""
