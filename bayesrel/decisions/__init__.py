"""From a posterior to what a user must decide: spares, replacement and tests."""
