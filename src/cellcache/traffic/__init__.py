"""The traffic: synthetic requests, and how any source of requests is numbered and given to UEs."""
