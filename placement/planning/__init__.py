"""From a site to a checked layout. Start reading at `driver`."""
