"""A PyMC model to a fast density, and draws from it. Nothing here knows of reliability."""
