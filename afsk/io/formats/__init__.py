"""The formats of recordings, and what their readers share. Nothing here is public."""
