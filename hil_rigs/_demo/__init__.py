"""The real daemon against a simulated car with a faulty receiver."""
