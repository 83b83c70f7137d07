"""Drawing scenarios from a fitted model, seeded and in bounded memory."""
