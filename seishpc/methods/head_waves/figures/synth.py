"""Seismograms of head waves are drawn as any others."""

from seishpc.synthetics.figures.synth import figures

__all__ = ["figures"]
