"""What lies above frames and packets: the fronthaul, messages and feedback, the network's health, and outlets."""
