"""Words an exception of a plain Python policy, with the user's own line."""

import traceback

from cellcache.policies.definition import Policy


def explain_fault(error: BaseException, policy: Policy, when: str) -> str:
    """Cite the innermost line of the traceback that is in the policy's file. `when` is such as "at request 7"."""
    method = policy.react.react  # type: ignore[attr-defined]
    file = method.__code__.co_filename if hasattr(method, "__code__") else policy.name
    what = f"{when} the policy raised {type(error).__name__}: {error}"
    own_frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file]
    if not own_frames or not own_frames[-1].line:
        return f"{file}: {what}"
    frame = own_frames[-1]
    return f"{file}, line {frame.lineno}: {what}\n    {frame.line}"
