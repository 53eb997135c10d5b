"""Data terms: each kind of observation, reduced to what scores trial sources."""
