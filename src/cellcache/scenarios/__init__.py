"""Scenario files: their keys, how they are loaded and checked, and the bundled ones.

A scenario goes through three forms. A `Document` is its tables as the user wrote them. Options such as `--set` edit
that document. Checking it then gives a `Scenario`, whose values are typed and in base units.

    loading.py        `load_scenario`: from a file and options to a `Scenario`
    document.py       the `Document`, and errors that name the line or the option at fault
    paths.py          the keys that hold paths, which loading makes absolute
    schema.py         the `Scenario`: every section and key, with its check and its default
    policy_keys.py    the keys of [policy], which depend on the policy
    key_values.py     checks of the keys that have a type of their own; the plain checks are in `settings/`
    defaults.py       what holds for a key that a scenario leaves out
    writing.py        a `Scenario` as a file that accounts for every key
    migrations.py     what the scenarios of earlier releases need
    bundled/          the scenarios that can be run by name

The keys of [traffic] that say how to read a trace are declared in `readers/traces/options.py`.
"""
