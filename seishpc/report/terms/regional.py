"""Regional seismograms beside their synthetics."""

from seishpc.report.waveform_fits import CAPTION, draw_panel, panel_height_in

__all__ = ["CAPTION", "draw_panel", "panel_height_in"]
