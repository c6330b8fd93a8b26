"""The number of this release. The build reads it from here, and every result stores it."""

VERSION = "0.2.0"
