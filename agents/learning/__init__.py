"""Training with stable-baselines3 or RLlib, and the run folders that it leaves."""
