"""From rows in order of time to answers in years: seasons, lags, spells and separate events."""
