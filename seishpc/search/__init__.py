"""The grid search for a point source, on any mix of data terms."""
