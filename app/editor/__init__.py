"""The torque editor. Only `window` and the panels that it shows need pygame."""
