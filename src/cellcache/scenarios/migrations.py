"""What keeps the stored runs and sweeps of earlier releases valid.

A run's fingerprint and a sweep point's key are hashes of the scenario's keys. A new key would change them all, and
then no old run could be resumed. So a new key stays out of `Scenario.to_document` until the user sets it. In
`schema.py` such a key has the default None. A policy's parameters always have values, so the new ones are listed here.
"""

# By policy, the parameter that earlier releases lacked. It is left out of a scenario while it has its default.
LATER_PARAMETERS = {"qlru-dd": "fill", "2lru-dd": "gamma_share"}
