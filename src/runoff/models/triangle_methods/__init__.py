"""Methods that work on a triangle alone."""
