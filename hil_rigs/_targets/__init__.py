"""Where an exported kernel runs: this host, an emulated Cortex-M, or a board on a serial port."""
