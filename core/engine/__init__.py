"""The compiled dynamics of a planar tree on level ground."""
