"""The supervisor: the process that is the parent of a run's agents and of its embedded broker.

starting.py         how the launcher starts it and ends it
supervisor.py       what it does: start the run, repair it, and end it
run_id_claim.py     makes sure that no other run on the user's broker has this run's id
last_will.py        tells viewers and other hosts how the run ended, even if the supervisor dies
"""
