"""The formats of site files, a module each. Every one gives a `Layer` of features."""
