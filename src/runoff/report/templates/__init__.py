"""The page and its styles. This is a package so that a wheel carries them."""
