"""What the cluster heads do: fuse, confirm and merge."""
