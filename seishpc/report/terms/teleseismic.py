"""Teleseismic P and SH beside their synthetics."""

from seishpc.report.teleseismic_fits import CAPTION, draw_panel, panel_height_in

__all__ = ["CAPTION", "draw_panel", "panel_height_in"]
