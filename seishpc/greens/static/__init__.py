"""Static displacement from slip on faults."""
