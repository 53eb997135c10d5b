"""Moment tensors, time functions and faults."""
