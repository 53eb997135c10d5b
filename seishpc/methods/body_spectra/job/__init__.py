"""Job schemas, readers and plans."""
