"""What memory buys: CUSUM beside value fusion at equal false alarms, in delay and in sensors."""
