"""The equations and the types that every method shares."""
