"""The `Result` of a run. The subfolders count it, store it and present it."""
