"""The C library, its manifests and its example, as templates."""
