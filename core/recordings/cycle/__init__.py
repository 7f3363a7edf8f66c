"""Step 3: the figure is laid in its plane, cut into strides, and averaged into one cycle."""
