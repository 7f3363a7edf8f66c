"""A body as plain data: its parts, its file, the runner's anatomy, and the export to MuJoCo."""
