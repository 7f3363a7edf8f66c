"""Step 2: named points or joint angles become a stick figure of joint centres, in metres."""
