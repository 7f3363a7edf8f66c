"""Traces a task's terms into a few routines, and turns those into machine code."""
