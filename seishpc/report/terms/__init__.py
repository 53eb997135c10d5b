"""One module for each data type of a search, which draws data beside predictions.

Each defines `CAPTION`, `panel_height_in(result, group)` and `draw_panel(panel, result, group)`,
where `panel` is a figure or subfigure 10 inches wide and `group` is the term's, such as "data/1".
"""
