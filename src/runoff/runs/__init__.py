"""Run folders: writing, reading, replaying and comparing them."""
