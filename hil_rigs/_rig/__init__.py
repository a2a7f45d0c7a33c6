"""A simulated vehicle, played in real time into a gateway on virtual or real ports."""
