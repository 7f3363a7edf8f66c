"""From recorded running to a mean gait cycle."""
