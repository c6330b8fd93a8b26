from cellcache.cli import main

main()
