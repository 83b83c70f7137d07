"""Whether the claims data is believable."""
