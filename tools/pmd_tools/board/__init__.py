"""A board on a serial line: the bridge to the daemon, and the library for its firmware."""
