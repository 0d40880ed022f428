"""What the gate asks of Linux: a queue, its rule, a guard for it, and a view of the air."""
