"""The ecological processes. Each takes the World and changes it."""
