"""Logged traffic and signal levels, as one value a slot. docs/traces.md is the reference."""
