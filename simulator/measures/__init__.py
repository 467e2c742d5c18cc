"""What the replay counts and keeps."""
