"""How long studies run: workers, checkpoints, progress and the block loop."""
