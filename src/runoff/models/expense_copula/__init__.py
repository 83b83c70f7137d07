"""Pettere (2009): IBNR and its expense, from the joint law of delay, size and allocated expense."""
