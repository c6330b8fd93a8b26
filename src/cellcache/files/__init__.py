"""Files as people save them, compressed or in any encoding, and safe writing."""
