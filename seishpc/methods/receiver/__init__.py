"""Structure under a station or above a source (Langston 1976)."""
