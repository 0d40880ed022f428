"""What crosses the socket: messages, their encoding, addresses and keys."""
