"""The compiled environment: actions, disturbances, rewards, endings, observations and resets."""
