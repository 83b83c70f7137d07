"""What a person meets in Python: results, claims, triangles and fitted models that display themselves."""
