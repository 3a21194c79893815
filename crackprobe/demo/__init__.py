"""`crackprobe demo`."""
