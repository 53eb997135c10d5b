"""Job tables that several kinds share."""
