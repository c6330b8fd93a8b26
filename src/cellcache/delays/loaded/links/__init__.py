"""The kinds of link.

Each kind has a way to start a transfer, and `end_first`, which takes off the transfer that ends now. After either, and
whenever else its speed changes, it tells the schedule when its next transfer will end. `kinds.py` picks the file by a
link's kind, and `sharing.py` has what the air and the backhaul have in common.
"""
