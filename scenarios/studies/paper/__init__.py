"""The figures of the paper's supplement, redrawn, and its numbers beside ours."""
