"""Model, dynamics, strides and recordings."""
