"""Settings: where they are declared, read and checked."""
