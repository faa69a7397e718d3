"""Result files and checkpoints, and their formats."""
