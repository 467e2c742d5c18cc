"""The cheapest choice among candidate positions, for real ground and several kinds of sensor."""
