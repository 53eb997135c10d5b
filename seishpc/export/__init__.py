"""One module for each export format. Each defines `export(result, path)`."""
