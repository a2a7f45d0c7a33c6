"""What comes over a serial port: receivers' sentences, and lines of numbers."""
