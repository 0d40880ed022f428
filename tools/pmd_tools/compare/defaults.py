"""What a comparison runs and writes unless told otherwise."""

from pathlib import Path

DEFAULT_SLOTS = 8000
RIVALS = ("drift-plus-penalty", "threshold-capped", "threshold", "idle-timeout", "always-on")
DEFAULT_FILES = {"csv": Path("pmd-compare.csv"), "report": Path("pmd-compare.html")}
