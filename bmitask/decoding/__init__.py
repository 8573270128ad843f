"""The contract that every decoder follows, and what is built on that contract alone."""
