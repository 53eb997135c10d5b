"""One module for each job kind. Each defines `figures(result)`."""
