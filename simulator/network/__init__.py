"""The network: who is alive, and what becomes of reports and alarms."""
