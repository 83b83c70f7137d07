"""What a table must satisfy to pass from one stage to the next."""
