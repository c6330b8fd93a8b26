"""From a row's fields to a request, or to a reason to skip it."""
