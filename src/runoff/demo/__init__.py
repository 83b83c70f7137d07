"""The demo's data: a synthetic motor portfolio, and the real triangles that it imitates."""
