"""One module or folder per model, behind the interface in `interface.py`."""
