"""Focal depth from the head waves after Pn (French 1970)."""
