"""A site: its spots, and where its sensors may stand."""
