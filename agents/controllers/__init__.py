"""The controllers that use the model or a few tuned gains, and the interface of all."""
