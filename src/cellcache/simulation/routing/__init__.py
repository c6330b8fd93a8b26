"""The parties to a routing run, with no I/O. Both engines run these: they differ in how messages travel."""
