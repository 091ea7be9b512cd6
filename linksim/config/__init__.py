"""From text, flags and arguments to checked settings."""
