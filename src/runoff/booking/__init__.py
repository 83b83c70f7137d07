"""From simulated payments to the figures that a reserving committee books."""
