"""The training of confidence models and of the frame classifier."""
