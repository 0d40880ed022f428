"""The daemon's I/O: the socket, signals, files and systemd."""
