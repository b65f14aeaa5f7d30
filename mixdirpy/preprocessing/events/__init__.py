"""From daily series of rivers or weather to independent events."""
