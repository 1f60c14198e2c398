"""What the beats and the waves around them say of the rhythm."""
