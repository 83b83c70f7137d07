"""Atatalab and Payandeh Najafabadi (2021): IBNR by month, from a zero-inflated gamma mixture of delays."""
