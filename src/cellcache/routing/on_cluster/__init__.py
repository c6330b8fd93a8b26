"""A routing run as processes on a broker: one for the controller, and one for each party.

roles.py        which processes there are, for the supervisor
controlling.py  the controller's process
collecting.py   the ledger's process, which also publishes the figures
exchange.py     carries questions and answers over a broker that may lose or repeat them
journal.py      the checkpoints
"""
