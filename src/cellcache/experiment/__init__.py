"""A checked scenario, worked out into the network, traffic and plans that a run needs."""
