"""The known part of the problem: what actions cost and do. No sockets, clocks or files."""
