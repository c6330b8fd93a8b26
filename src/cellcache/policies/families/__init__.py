"""The built-in policies, with one file for each family. Every policy defined here is found by its name.

They use only what a user's policy may use, and a test holds them to that, so any of them can be copied as a model. A
copy would write `from cellcache import Request, Station, policy`. Here those come from the modules that define them,
because imports point down.

The papers' policies are in qlru.py and two_lru.py, and the baselines that the papers use in lru.py, lazy.py and
priority.py. This project's own are in gain.py and gain2.py, and static.py serves a plan. The others are well-known
policies for a single cache. Most of those have two names: under `-all` every neighbour applies the policy, and under
`-one` only the nearest does, whoever served the file.

"HS" and "ToN" are the two delay papers; see docs/reference/model.md.
"""
