"""`pmd gate`: holds a Linux host's outgoing packets until the daemon says to send them.

It loads no numpy. `holder` and what it imports know no socket or clock. `kernel/` talks to Linux,
`session` talks to the daemon, and `loop` joins them.
"""
