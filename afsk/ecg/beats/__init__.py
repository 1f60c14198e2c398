"""Finding the beats, sorting them by shape, and marking their waves."""
