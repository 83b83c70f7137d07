"""The model of Turcotte, Cossette and Pigeon (2020): each claim's own development factors, joined by a copula."""
