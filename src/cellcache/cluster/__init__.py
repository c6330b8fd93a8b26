"""Runs a scenario on many processes, and keeps it going when some of them fail.

These are the processes of a run. Pipes join each parent to its children, and agents talk only through the broker.

    launcher                        the user's own process: a command, a script or a notebook
      `- supervisor                 starts, watches and restarts all that is below it
           |- embedded broker       unless the user names a broker
           |- station agents        they outlast epochs
           `- coordinators          such as the UE agent and the collector; they start anew with each epoch

    cellcache agent                 on each other host, if there are any
      `- station agents

What is to be run:

    options.py          how the user wants it run
    job.py              what the supervisor is given, and the `Roles` by which it knows any kind of run
    caching_roles.py    the agents of a caching run
    resuming.py         what a resumed run must share with the one that it continues
    migrations.py       what differs for runs that earlier releases began

From the top down:

    first_compile.py    compiles on two cores before anything starts
    launcher.py         follows a run, and passes on Ctrl-C
    supervising/        the supervisor
    embedded_broker.py  the private broker
    processes.py        forks and watches one host's agents (with child_processes.py)
    shells/             joins each agent's state machine to the broker and the clock
    pipe_messages.py    what all those say over their pipes
    local_runs.py       the list in which viewers find this host's runs

On another host:

    remote_host.py      runs some of the stations
    host_link.py        waits for the run's invitation, and claims those stations
    host_messages.py    the invitation and the claim
"""
