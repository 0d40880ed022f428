"""The daemon's files: checkpoints and recordings, written off the decision path."""
