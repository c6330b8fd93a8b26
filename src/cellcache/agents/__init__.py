"""The cluster: the state machines of its protocol, and the processes that run them."""
