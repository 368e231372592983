"""DU-JAD: the network, its starts and its model file."""
