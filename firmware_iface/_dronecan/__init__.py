"""DroneCAN. The dronecan package takes half a millisecond for one RawIMU, so this is our own."""
