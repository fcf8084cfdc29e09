"""The editor of a take: corrections, edits, and the sound and the files that follow them."""
