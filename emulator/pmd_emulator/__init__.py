"""The other end of the wire: a radio, its channel and its traffic. Not a public API."""
