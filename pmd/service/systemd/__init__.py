"""Living under systemd: notifications, the sandbox and the memory limit."""
