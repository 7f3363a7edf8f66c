"""The gait report: one page on a stride or on a controller's run, and its data as files."""
