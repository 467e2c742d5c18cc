"""From a scenario and its files to a site, a model and targets, in one frame."""
