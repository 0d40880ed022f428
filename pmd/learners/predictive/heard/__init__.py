"""Planning for a radio that hears its channel only in acknowledgements."""
