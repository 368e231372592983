"""What lies above frames and packets: the fronthaul, the network's health, and where packets go."""
