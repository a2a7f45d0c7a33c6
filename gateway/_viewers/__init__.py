"""Results in other people's tools: MCAP, GPX and KML files, and the live view."""
