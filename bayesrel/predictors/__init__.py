"""How stresses and groups act on the parameters of a life distribution."""
