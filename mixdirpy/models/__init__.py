"""The model families: their stdf, weights, simulation and risk figures."""
