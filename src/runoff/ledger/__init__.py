"""Reading claims, and their status at a date."""
