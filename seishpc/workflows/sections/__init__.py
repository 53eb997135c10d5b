"""Tables and keys that several kinds of job share."""
