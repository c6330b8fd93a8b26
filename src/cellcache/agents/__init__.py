"""The three kinds of agent of a caching run on a cluster. `docs/reference/protocol.md` tells their conversation.

Each agent is a state machine with no I/O: it is handed a message, and returns the messages to send. In a real run,
`cluster/shells/` joins it to the broker and the clock. In a test, a list of messages in flight does as well.

                 Briefing, Inquiry                 Commit
    stations  <--------------------  UE agent  ------------>  collector
              -------------------->            <------------
                      Offer                       Receipt

    ue.py            the UE agent, which has the traffic, leads the rounds, and finds out which requests are final
    station.py       a station agent, which hosts one or a few stations, and answers each round once
    speculation.py   how a station agent works out its answer
    collector.py     the collector, which turns final requests into figures and checkpoints
    precompiling.py  compiles the agents' kernels before their processes are forked
    protocol/        the messages, their wire formats, and the agents' bookkeeping of requests
"""
