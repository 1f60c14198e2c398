"""The published studies, run again."""
