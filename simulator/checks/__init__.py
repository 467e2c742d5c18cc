"""The verdict, and the evidence that it gathers beyond the replay."""
