"""What pages, commands and notebooks call. `engine` re-exports the public part."""
