"""Network-aware placement and routing, after Alves and Koslovski."""
