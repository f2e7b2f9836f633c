"""The one way in which every task is run: checks, devices, batches, tiles and progress."""
