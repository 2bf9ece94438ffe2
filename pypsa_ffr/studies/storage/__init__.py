"""The study folder, and what it records so that a sweep can resume."""
