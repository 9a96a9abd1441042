"""The Recipe and the maths under it."""
