"""What a link knows of a channel that its radio hears only in acknowledgements."""
