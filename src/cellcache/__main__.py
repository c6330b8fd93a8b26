"""Makes `python -m cellcache` the same as the `cellcache` command."""

from cellcache.cli import main

main()
