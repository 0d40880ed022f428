"""`pmd gate`: holds a Linux host's outgoing packets until the daemon says to send them.

It loads no numpy. `packets`, `policy`, `exchanges`, `bulk`, `ledger` and `holder` know no socket
or clock, `kernel/` talks to Linux, `session` to the daemon, and `loop` joins them.
"""
