"""The format `mseed` under its full name."""

from seishpc.export.mseed import export

__all__ = ["export"]
