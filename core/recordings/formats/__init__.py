"""Step 1: a file of each format becomes named points, or a table of joint angles."""
