"""Works a checked scenario out into the network, the traffic and the plans that a run needs.

This is where a scenario's keys get their meaning, and where bad input is found before a run starts. It takes two steps.

`set_up` in network_and_traffic.py makes a `Setting`, which is all that does not depend on the policy. Planners and
routing runs need no more than that.

    stations.py          the stations' positions, from a layout or a file
    traffic.py           the source of requests
    network.py           the cells, the zones and the radio links
    ues.py               where the UEs are, and how they move
    request_places.py    where requests are made, if the trace says so

`prepare` in preparing.py adds the policy, and makes the `Experiment` that both engines run.

    capacities.py        how the caches' sizes fit the files and a plan
    plans.py             a plan from any planner, or from a file
    demand.py            the demand that a plan is chosen for, and judged by
    association.py       plans that also join each UE to one cell
    outages.py           stations that go off the air
    pause_points.py      the moments at which an engine must pause
    timing.py            what is made of a trace's own times
    foresight.py         the future requests that Belady's rule needs

corrections.py stands apart. It says which scenarios earlier releases could get wrong.

Many functions here take a list of `notes` or `warnings`, to which they add what the user should be told.
"""
