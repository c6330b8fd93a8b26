"""One file for each family of policies. Every policy defined here is found by its name."""
