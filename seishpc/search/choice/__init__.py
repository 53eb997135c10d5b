"""What a careful analyst would choose from the data: bands, distances, duration and depths."""
