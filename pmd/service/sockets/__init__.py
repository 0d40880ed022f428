"""The daemon's socket: binding it, admitting clients, and requests in and replies out."""
