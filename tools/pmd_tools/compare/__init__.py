"""Policies side by side: the same draws, and equal buffer cost."""
