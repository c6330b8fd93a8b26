"""What every client of ours needs to be let in by a broker, and what to tell the user if it is not."""

import secrets

from cellcache.broker.address import PASSWORD_VARIABLE

UNAVAILABLE = "Server unavailable"

_ID_PREFIX = "cellcache"
_LONGEST_SAFE_ID = 23

# The keys are paho's names for a broker's reasons.
_ADVICE = {
    "Client identifier not valid": f'Let it accept client ids that start with "{_ID_PREFIX}"',
    UNAVAILABLE: "Check that it allows a connection for each process, or use --stations-per-process",
}
_ADVICE_ON_CREDENTIALS = f"Check the user name, and {PASSWORD_VARIABLE} or --password-file"


def new_client_id() -> str:
    """An id of 23 letters and digits, which is all that MQTT 3.1.1 obliges a broker to accept.

    It is random, because clients with equal ids evict each other.
    """
    random_bytes = (_LONGEST_SAFE_ID - len(_ID_PREFIX)) // 2
    return _ID_PREFIX + secrets.token_hex(random_bytes)


def explain_refusal(reason: str) -> str:
    """The end of an error message about a broker that refused a connection for this reason."""
    advice = _ADVICE.get(reason, _ADVICE_ON_CREDENTIALS)
    return f'it answered "{reason}". {advice}'
