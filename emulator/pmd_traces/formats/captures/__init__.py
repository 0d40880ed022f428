"""Packet captures: the files, and the link layers in them."""
