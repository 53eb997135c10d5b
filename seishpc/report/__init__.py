"""Text, figures and the HTML page, from a result file alone."""
