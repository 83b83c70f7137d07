"""Tables as people save them: sources, headers, dates, numbers and bad rows, with no insurance in it."""
