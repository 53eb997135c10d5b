"""One module for each data type of a search. Each defines `Data`."""
