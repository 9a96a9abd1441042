"""Modules that know nothing of mizoo, as Networks."""
