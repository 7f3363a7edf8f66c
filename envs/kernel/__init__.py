"""Steps blocks of runners through the routines that `composer` makes of a task's terms.

It names no term.
"""
