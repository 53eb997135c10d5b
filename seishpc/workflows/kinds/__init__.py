"""One module for each job kind, or kind and engine. Each defines `Job`."""
