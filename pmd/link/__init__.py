"""One radio as the daemon sees it: its slots, promises and accounts. No sockets or files."""
