"""The one table reader, which serves traces, sites and measured readings."""
