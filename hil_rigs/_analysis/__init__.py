"""Design-time analysis: how good a configuration's detectors are, and how good any could be."""
