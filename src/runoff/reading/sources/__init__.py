"""One module for each place that a table can come from."""
