"""A Gymnasium environment of a running human."""
